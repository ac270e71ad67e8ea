// Runs before anything is installed, so it may import only Node's own modules.
import { spawnSync } from 'node:child_process'
import {
  chmodSync,
  existsSync,
  readdirSync,
  rmSync,
  statSync,
  utimesSync,
  watch as watchFolder,
  writeFileSync,
} from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

export const root = fileURLToPath(new URL('..', import.meta.url))
const source = join(root, 'src')
const builtMarker = join(root, 'dist', '.built')

/**
 * Runs a command in the project's folder and exits if it fails. Its output goes to stderr, which keeps stdout for
 * the job's own lines.
 * @param {string} command
 * @param {string[]} args
 */
function run(command, args) {
  const shell = command === 'npm' && process.platform === 'win32'
  const { status, error } = spawnSync(command, args, { cwd: root, stdio: ['ignore', 2, 2], shell })
  if (error) console.error(`Cannot run ${command}: ${error.message}`)
  if (status !== 0) process.exit(status ?? 1)
}

/** @param {string} path */
const modifiedAt = (path) => (existsSync(path) ? statSync(path).mtimeMs : 0)

export function installIfNeeded() {
  if (modifiedAt(join(root, 'node_modules', '.package-lock.json')) >= modifiedAt(join(root, 'package-lock.json')))
    return
  console.error('Installing dependencies…')
  run('npm', ['ci', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund'])
}

export function build() {
  const startedAt = new Date()
  rmSync(join(root, 'dist'), { recursive: true, force: true })
  run(process.execPath, [join(root, 'node_modules', 'typescript', 'bin', 'tsc')])
  run(process.execPath, [join(root, 'scripts', 'build-page.js')])
  // A command linked with `npm link` must survive a rebuild.
  chmodSync(join(root, 'dist', 'cli', 'main.js'), 0o755)
  writeFileSync(builtMarker, '')
  // A file that was saved during the build is newer than the build.
  utimesSync(builtMarker, startedAt, startedAt)
}

export function buildIfNeeded() {
  const builtAt = modifiedAt(builtMarker)
  const files = [
    '.',
    '../tsconfig.json',
    '../scripts/build-page.js',
    ...readdirSync(source, { recursive: true, encoding: 'utf8' }),
  ]
  if (files.some((file) => modifiedAt(join(source, file)) > builtAt)) build()
}

/** Builds after every change to the source. A build that fails ends only its own process. */
export function watch() {
  const rebuild = () => {
    const { status } = spawnSync(process.execPath, [join(root, 'scripts', 'build.js'), '--if-needed'], {
      stdio: 'inherit',
    })
    console.error(`${status === 0 ? 'Built' : 'The build failed'}. Watching src/`)
  }
  // An editor saves in several writes.
  const timer = setTimeout(rebuild, 100)
  watchFolder(source, { recursive: true }, () => timer.refresh())
}

/** Installs and builds whatever is missing or older than its source. */
export function prepare() {
  installIfNeeded()
  buildIfNeeded()
}
