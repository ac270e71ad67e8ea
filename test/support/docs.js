import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { root } from '../../scripts/prepare.js'

export const pages = [
  'README.md',
  ...readdirSync(join(root, 'docs')).flatMap((name) => (name.endsWith('.md') ? `docs/${name}` : [])),
]

export const textOf = (page) => readFileSync(join(root, page), 'utf8')

/** The source files whose doc comments have examples. */
export const filesWithExamples = readdirSync(join(root, 'src'), { recursive: true })
  .map((file) => `src/${file}`)
  .filter((file) => file.endsWith('.ts') && textOf(file).includes('@example'))

/** The fenced blocks of a page, or of a source file's doc comments, in order. */
export function blocksOf(page) {
  const text = page.endsWith('.ts') ? textOf(page).replace(/^ +\*( |$)/gm, '') : textOf(page)
  return [...text.matchAll(/^```(.*)\n([\s\S]*?)^```/gm)].map(([, language, code]) => ({ language, code }))
}
