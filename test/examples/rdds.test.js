import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { transformSync } from 'esbuild'
import { describe, expect, test } from 'vitest'
import { MASTERS } from '../support/contexts.js'
import { temporaryFolder } from '../support/files.js'
import { project, root } from '../support/projects.js'

/** Compiled here, because starting tsx takes longer than any of these programs. */
async function linesOf(example, ...args) {
  const { code } = transformSync(readFileSync(join(root, `examples/${example}.ts`), 'utf8'), { loader: 'ts' })
  const { stdout, stderr } = await project('module', { 'main.js': code }).node('main.js', ...args)
  expect(stderr).not.toContain('TidegraphWarning')
  return stdout.trimEnd().split('\n')
}

describe.each(MASTERS)('%s', (master) => {
  test('word count', async () => {
    const file = join(temporaryFolder(), 'text')
    writeFileSync(file, 'To be, or not\nto be: to DO\n')
    expect(await linesOf('word-count', file, master)).toEqual(['3 to', '2 be', '1 do', '1 not', '1 or'])
  })

  test('broadcast join', async () => {
    expect(await linesOf('broadcast-join', master)).toEqual(['a (2,6)', 'b (3,4)', 'a (1,6)'])
  })

  test('PageRank by joins', async () => {
    expect(await linesOf('page-rank-by-joins', master, '1')).toEqual(['A 1.850', 'B 0.575', 'C 0.575', 'D 1.000'])
  })

  test('friends of friends', async () => {
    const oneWay = ['A D: B E', 'B E: A D', 'A F: C', 'C G: F', 'B C: A', 'C E: A']
    const bothWays = oneWay.flatMap((line) => [line, line.replace(/(.) (.)/, '$2 $1')])
    expect(await linesOf('friends-of-friends', master)).toEqual(bothWays.sort())
  })

  test('common friends', async () => {
    expect(await linesOf('common-friends', master)).toEqual([
      '100 200: 300 400',
      '100 300: 200 400 500',
      '100 400: 200 300',
      '100 500: 300',
      '100 600: none',
      '200 300: 100 400',
      '200 400: 100 300',
      '300 400: 100 200',
      '300 500: 100',
    ])
  })
})
