import { execFileSync, spawnSync } from 'node:child_process'
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { cacheFolder, requireCommand } from '../../scripts/services/system.js'

/**
 * The Python of a virtual environment in the cache folder, with a package installed.
 * @param {string} name
 * @param {string} version
 */
export function pythonWith(name, version) {
  const folder = cacheFolder('python')
  const python = join(folder, 'bin', 'python')
  if (!existsSync(python)) execFileSync(requireCommand('python3', 'python3-venv'), ['-m', 'venv', folder])
  const probe = 'import importlib.metadata as m, sys; sys.exit(not m.version(sys.argv[1]).startswith(sys.argv[2]))'
  if (spawnSync(python, ['-c', probe, name, version]).status !== 0) {
    console.error(`Installing ${name} ${version} into ${folder}…`)
    execFileSync(python, ['-m', 'pip', 'install', '--quiet', `${name}==${version}.*`], { stdio: ['ignore', 2, 2] })
  }
  return python
}
