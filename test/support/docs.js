import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { root } from '../../scripts/prepare.js'

export const pages = [
  'README.md',
  ...readdirSync(join(root, 'docs')).flatMap((name) => (name.endsWith('.md') ? `docs/${name}` : [])),
]

export const textOf = (page) => readFileSync(join(root, page), 'utf8')

/** A page's fenced blocks, in order. */
export const blocksOf = (page) =>
  [...textOf(page).matchAll(/^```(.*)\n([\s\S]*?)^```/gm)].map(([, language, code]) => ({ language, code }))
