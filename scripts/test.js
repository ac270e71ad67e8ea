import { spawnSync } from 'node:child_process'
import { join } from 'node:path'
import { prepare, root } from './prepare.js'
import { requireCommand } from './services/system.js'

const SYSTEM_PACKAGES = {
  java: 'default-jre-headless',
  mvn: 'maven',
  'redis-server': 'redis-server',
  kcat: 'kcat',
  openssl: 'openssl',
  chromium: 'chromium',
  prometheus: 'prometheus',
}

prepare()
// Tests ask for what they need themselves, but a whole run installs it first, so that none times out waiting for apt.
for (const [command, name] of process.argv.length === 2 ? Object.entries(SYSTEM_PACKAGES) : []) {
  try {
    requireCommand(command, name)
  } catch (error) {
    console.error(`${/** @type {Error} */ (error).message}\nThe tests that need it will fail.`)
  }
}
const vitest = join(root, 'node_modules', 'vitest', 'vitest.mjs')
const { status } = spawnSync(process.execPath, [vitest, 'run', ...process.argv.slice(2)], {
  cwd: root,
  stdio: 'inherit',
})
process.exit(status ?? 1)
