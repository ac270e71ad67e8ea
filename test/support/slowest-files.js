const SHOWN = 15

/** A reporter that shows where the suite's time goes. */
export class SlowestFiles {
  onTestRunEnd(modules) {
    const files = modules.map((module) => ({ name: module.relativeModuleId, ms: module.diagnostic().duration }))
    console.log('The slowest files:')
    for (const { name, ms } of files.sort((a, b) => b.ms - a.ms).slice(0, SHOWN)) {
      console.log(`${(ms / 1000).toFixed(0).padStart(6)} s  ${name}`)
    }
  }
}
