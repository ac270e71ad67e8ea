import { spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { accessSync, constants, mkdirSync } from 'node:fs'
import { createServer } from 'node:net'
import { homedir } from 'node:os'
import { delimiter, join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'

/**
 * A folder for downloads, outside the checkout.
 * @param {string} name
 */
export function cacheFolder(name) {
  const folder = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'tidegraph', name)
  mkdirSync(folder, { recursive: true })
  return folder
}

/** @param {string} command */
export function findCommand(command) {
  const candidates = (process.env.PATH ?? '').split(delimiter).map((folder) => join(folder, command))
  return candidates.find((path) => {
    try {
      accessSync(path, constants.X_OK)
      return true
    } catch {
      return false
    }
  })
}

/**
 * The path of a command, installed through apt if it is missing and apt can be used without a password.
 * @param {string} command
 * @param {string} debianPackage
 */
export function requireCommand(command, debianPackage) {
  requireCommands({ [command]: debianPackage })
  return /** @type {string} */ (findCommand(command))
}

/**
 * The same for several, with one run of apt.
 * @param {Record<string, string>} packages The Debian package of each command.
 */
export function requireCommands(packages) {
  const missing = () => Object.keys(packages).filter((command) => !findCommand(command))
  if (missing().length === 0) return
  installWithApt(missing().map((command) => packages[command]))
  if (missing().length === 0) return
  const isMac = process.platform === 'darwin'
  const names = missing().map((command) => (isMac && brewNames[packages[command]]) || packages[command])
  const install = isMac ? 'brew install' : 'sudo apt-get install -y'
  throw new Error(`Not installed: ${missing().join(', ')}. Run: ${install} ${names.join(' ')}`)
}

/** @type {Record<string, string>} */
const brewNames = { 'redis-server': 'redis', 'default-jre-headless': 'openjdk', 'python3-pip': 'python' }

/** @param {string[]} names */
function installWithApt(names) {
  if (!findCommand('apt-get')) return
  const asRoot = process.getuid?.() === 0 ? [] : ['sudo', '-n']
  if (asRoot.length > 0 && spawnSync('sudo', ['-n', 'true']).status !== 0) return
  console.error(`Installing ${names.join(', ')} with apt…`)
  const [command, ...apt] = [...asRoot, 'env', 'DEBIAN_FRONTEND=noninteractive', 'apt-get', '-qq']
  // Test files run side by side, and another may hold apt's lock.
  apt.push('-o', 'DPkg::Lock::Timeout=300')
  spawnSync(command, [...apt, 'update'], { stdio: 'ignore' })
  spawnSync(command, [...apt, 'install', '-y', ...names], { stdio: ['ignore', 'ignore', 2] })
}

/** @type {boolean | undefined} */
let hasDocker

export function dockerAnswers() {
  hasDocker ??= spawnSync('docker', ['info'], { stdio: 'ignore', timeout: 10_000 }).status === 0
  return hasDocker
}

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const { port } = /** @type {import('node:net').AddressInfo} */ (server.address())
  await once(server.close(), 'close')
  return port
}

/** @type {Set<import('node:child_process').ChildProcess>} */
const running = new Set()
process.on('exit', () => {
  for (const child of running) child.kill('SIGKILL')
})

/**
 * Starts a server and waits until it prints `ready`. It does not outlive this process.
 * @param {string} command
 * @param {string[]} args
 * @param {{ ready: RegExp, env?: NodeJS.ProcessEnv, timeout?: number }} options
 */
export async function startServer(command, args, { ready, env, timeout = 120_000 }) {
  const child = spawn(command, args, { env: { ...process.env, ...env }, stdio: ['ignore', 'pipe', 'pipe'] })
  running.add(child)
  const exited = once(child, 'close').finally(() => running.delete(child))
  let output = ''
  let isReady = false
  for (const stream of [child.stdout, child.stderr]) {
    stream.on('data', (text) => {
      output = output.slice(-8000) + text
      isReady ||= ready.test(output)
    })
  }
  /** @param {NodeJS.Signals} signal */
  const stop = async (signal = 'SIGKILL') => {
    child.kill(signal)
    await exited
  }
  for (const deadline = Date.now() + timeout; !isReady; await sleep(10)) {
    if (running.has(child) && Date.now() < deadline) continue
    await stop()
    throw new Error(`${command} did not start:\n${output.slice(-8000)}`)
  }
  return { pid: child.pid, stop }
}
