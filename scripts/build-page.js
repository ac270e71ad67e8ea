import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { build } from 'esbuild'

const root = fileURLToPath(new URL('..', import.meta.url))
const outdir = join(root, 'dist', 'dashboard', 'page')

const { metafile } = await build({
  absWorkingDir: root,
  entryPoints: ['app.tsx', 'index.html', 'sign-in.html', 'icon.svg'].map((name) => `src/dashboard/page/${name}`),
  loader: { '.html': 'copy', '.svg': 'copy' },
  outdir,
  bundle: true,
  minify: true,
  format: 'esm',
  target: 'es2023',
  metafile: true,
  logLevel: 'warning',
})

// The libraries in the bundle ask that their licences go with them.
const folders = Object.keys(metafile.inputs).flatMap(
  (path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? [],
)
const licences = [...new Set(folders)].sort().map((folder) => {
  const file = readdirSync(join(root, folder)).find((name) => /^licen[cs]e/i.test(name))
  if (!file) throw new Error(`${folder} is bundled into the page, but has no licence file`)
  return `${folder.split('node_modules/').at(-1)}\n\n${readFileSync(join(root, folder, file), 'utf8').trim()}\n`
})
writeFileSync(join(outdir, 'LICENSES.txt'), licences.join('\n\n'))
