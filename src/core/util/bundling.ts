import { existsSync } from 'node:fs'
import { UsageError } from '../errors.js'

// This package starts threads from its own files and loads its dependencies on demand, so a bundler must leave it out.

const REMEDY = `Leave it out of the bundle, as with esbuild's --external:tidegraph, and install it beside the bundle`

// In a CommonJS bundle `import.meta` is empty, and nothing could load.
if (!import.meta.url) throw new UsageError('BUNDLED', `Tidegraph cannot run from a CommonJS bundle. ${REMEDY}`)

/** A file of this package, relative to the module whose `import.meta.url` is `base`. */
export function ownFile(path: string, base: string): URL {
  const url = new URL(path, base)
  if (existsSync(url)) return url
  throw new UsageError('BUNDLED', `Tidegraph cannot find its file ${path}, as when it has been bundled. ${REMEDY}`)
}
