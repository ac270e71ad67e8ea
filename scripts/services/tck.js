import { execFileSync } from 'node:child_process'
import { existsSync, mkdtempSync, readdirSync, renameSync } from 'node:fs'
import { join } from 'node:path'
import { installArtifacts } from './maven.js'
import { cacheFolder, requireCommand } from './system.js'

const VERSION = '1.0.0-M23'

/** The folder with the `features` and `graphs` of openCypher's Technology Compatibility Kit, downloaded if missing. */
export function installTck() {
  const cache = cacheFolder('tck')
  const folder = join(cache, VERSION)
  if (existsSync(folder)) return folder
  const jars = installArtifacts(`${folder}-jar`, "openCypher's TCK", [`org.opencypher:tck:${VERSION}`], ['*:*'])
  const unpacked = mkdtempSync(join(cache, 'unpack-'))
  execFileSync(requireCommand('unzip', 'unzip'), ['-q', join(jars, readdirSync(jars)[0]), '-d', unpacked])
  if (!existsSync(folder)) renameSync(unpacked, folder)
  return folder
}
