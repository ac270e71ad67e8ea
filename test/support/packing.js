import { execFileSync } from 'node:child_process'
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { requireCommand } from '../../scripts/services/system.js'
import { temporaryFolder } from './files.js'

const PACKAGES = { xz: 'xz-utils' }
const run = (tool, args, options) =>
  execFileSync(requireCommand(tool, PACKAGES[tool] ?? tool), args, { maxBuffer: 2 ** 28, ...options })

/** What the real `gzip`, `bzip2`, `xz` or `zstd` makes of the content. */
export const packed = (tool, input, ...flags) => run(tool, ['-c', ...flags], { input })

/** What the real `zip` makes of these files, by name. */
export function zipped(files, ...flags) {
  const folder = temporaryFolder()
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true })
    writeFileSync(join(folder, name), content)
  }
  run('zip', ['-qr', ...flags, 'archive.zip', '.'], { cwd: folder })
  return readFileSync(join(folder, 'archive.zip'))
}
