import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { join } from 'node:path'
import { prepare, root } from './prepare.js'

/**
 * Gives whether the tests passed.
 * @param {string[]} args
 */
async function vitest(...args) {
  const main = join(root, 'node_modules', 'vitest', 'vitest.mjs')
  const [code] = await once(spawn(process.execPath, [main, 'run', ...args], { cwd: root, stdio: 'inherit' }), 'close')
  return code === 0
}

/**
 * Tests ask for what they need themselves, but a whole run installs it first, so that none times out waiting. If there
 * is something to install, the tests that need no server run meanwhile.
 */
async function runAll() {
  const installer = spawn(process.execPath, [join(root, 'scripts', 'install-services.js')], {
    stdio: ['ignore', 2, 'pipe'],
  })
  const messages = /** @type {import('node:stream').Readable} */ (installer.stderr)
  messages.pipe(process.stderr)
  const installed = once(installer, 'close').then(() => true)
  if (await Promise.race([installed, once(messages, 'data').then(() => false)])) return vitest()
  const [othersPassed] = await Promise.all([vitest('--project', 'quick', '--project', 'thorough'), installed])
  const servicesPassed = await vitest('--project', 'services')
  if (!othersPassed) console.error('Tests that need no server failed too: see above.')
  return othersPassed && servicesPassed
}

prepare()
const args = process.argv.slice(2)
process.exitCode = (await (args.length > 0 ? vitest(...args) : runAll())) ? 0 : 1
