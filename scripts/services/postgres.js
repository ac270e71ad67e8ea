import { execFileSync } from 'node:child_process'
import { chownSync, existsSync, mkdtempSync, readdirSync, realpathSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { findCommand, freePort, requireCommand, startServer } from './system.js'

/** Debian keeps the server's programs here, off the path, in a folder for each version. */
const DEBIAN = '/usr/lib/postgresql'
const NOBODY = 65534

function findPrograms() {
  const onPath = findCommand('initdb')
  if (onPath) return dirname(realpathSync(onPath))
  const versions = existsSync(DEBIAN) ? readdirSync(DEBIAN).sort((a, b) => Number(b) - Number(a)) : []
  return versions.map((version) => join(DEBIAN, version, 'bin')).find((folder) => existsSync(join(folder, 'initdb')))
}

/** The folder of PostgreSQL's programs, which are installed if they are missing. */
export function installPostgres() {
  if (!findPrograms()) requireCommand(process.platform === 'linux' ? 'pg_ctlcluster' : 'initdb', 'postgresql')
  const folder = findPrograms()
  if (folder) return folder
  throw new Error('Not installed: initdb. Run: sudo apt-get install -y postgresql')
}

/**
 * An empty PostgreSQL on loopback. It refuses to run as root, so root runs it as nobody.
 * @param {{ args?: string[] }} [options]
 */
export async function startPostgres({ args = [] } = {}) {
  const programs = installPostgres()
  const isRoot = process.getuid?.() === 0
  // Root's own temporary folder may be closed to others.
  const folder = mkdtempSync(join(isRoot ? '/tmp' : tmpdir(), 'tidegraph-postgres-'))
  if (isRoot) chownSync(folder, NOBODY, NOBODY)
  const asUser = isRoot
    ? [requireCommand('setpriv', 'util-linux'), `--reuid=${NOBODY}`, `--regid=${NOBODY}`, '--clear-groups']
    : []
  /** @type {(name: string, ...args: string[]) => [string, string[]]} */
  const invocation = (name, ...args) => {
    const [command, ...rest] = [...asUser, join(programs, name), '-D', folder, ...args]
    return [command, rest]
  }
  const remove = () => rmSync(folder, { recursive: true, force: true, maxRetries: 5 })
  try {
    const settings = ['--username=tidegraph', '--auth=trust', '--encoding=UTF8', '--no-locale', '--no-sync']
    execFileSync(...invocation('initdb', ...settings), { cwd: folder, stdio: 'pipe' })
    const port = await freePort()
    const listening = ['-h', '127.0.0.1', '-p', String(port), '-k', '', '-F']
    const server = await startServer(...invocation('postgres', ...listening, ...args), {
      ready: /ready to accept connections/,
    })
    return {
      url: `postgres://tidegraph@127.0.0.1:${port}/postgres`,
      stop: () => server.stop('SIGQUIT').finally(remove),
    }
  } catch (error) {
    remove()
    throw error
  }
}
