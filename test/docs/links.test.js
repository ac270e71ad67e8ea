import { existsSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect, test } from 'vitest'
import { root } from '../../scripts/prepare.js'
import { pages, textOf } from '../support/docs.js'

const anchorsOf = (page) =>
  [...textOf(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  )

test.each(pages)('every link in %s leads to a file, and to a heading in it', (page) => {
  const links = [...textOf(page).matchAll(/\]\((?!https?:)([^)]+)/g)].map(([, link]) => link)
  const broken = links.filter((link) => {
    const [path, anchor] = link.split('#')
    const target = path ? join(dirname(page), path) : page
    return !existsSync(join(root, target)) || (anchor && !anchorsOf(target).includes(anchor))
  })
  expect(broken).toEqual([])
})

test('the README leads to every page', () => {
  expect(pages.slice(1).filter((page) => !textOf('README.md').includes(`(${page})`))).toEqual([])
})

test.each(pages)('the source files that %s names exist', (page) => {
  const named = Array.from(textOf(page).matchAll(/`((?:\w[\w-]*\/)+[\w-]+\.ts)`/g), ([, path]) => path)
  expect(named.filter((path) => !['.', 'src'].some((folder) => existsSync(join(root, folder, path))))).toEqual([])
})
