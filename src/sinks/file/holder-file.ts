import { readFile, rm, stat, utimes, writeFile } from 'node:fs/promises'
import type { SinkContext, SinkHolder } from '../../streaming/index.js'
import { HEARTBEAT_MS } from '../ownership.js'
import { hiddenBeside } from './commit-log.js'

/** Says who has a file sink open. A folder that cannot take it costs only that protection, so failures are ignored. */
export class HolderFile {
  readonly #path: string
  #held: { text: string; timer: NodeJS.Timeout } | undefined

  constructor(sinkPath: string) {
    this.#path = hiddenBeside(sinkPath, 'holder')
  }

  async read(): Promise<SinkHolder | undefined> {
    try {
      return { ...JSON.parse(await readFile(this.#path, 'utf8')), renewedAt: (await stat(this.#path)).mtimeMs }
    } catch {
      return undefined
    }
  }

  async hold({ job, runId, process }: SinkContext): Promise<void> {
    if (this.#held || !process) return
    const renew = () => utimes(this.#path, new Date(), new Date()).catch(() => {})
    this.#held = { text: JSON.stringify({ job, run: runId, process }), timer: setInterval(renew, HEARTBEAT_MS).unref() }
    await writeFile(this.#path, this.#held.text).catch(() => {})
  }

  async release(): Promise<void> {
    const held = this.#held
    this.#held = undefined
    if (!held) return
    clearInterval(held.timer)
    // A standby may have taken over.
    const isOurs = (await readFile(this.#path, 'utf8').catch(() => '')) === held.text
    if (isOurs) await rm(this.#path).catch(() => {})
  }
}
