import { readFileSync, utimesSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { recordAt } from '#dist/formats/block.js'
import { textSource } from '#dist/streaming/sources/text-source.js'
import { EVERYTHING, listeningContext } from '../../support/edges.js'
import { temporaryFolder } from '../../support/files.js'

const stored = JSON.parse(readFileSync(new URL('../../fixtures/source-positions-v1.json', import.meta.url), 'utf8'))

test.each([
  { kind: 'file', path: 'a.txt', rest: ['2 3'] },
  { kind: 'folder', path: '.', rest: ['4 5'] },
])('a $kind is read on from a position of version 1', async ({ kind, path, rest }) => {
  const folder = temporaryFolder()
  for (const [name, text] of Object.entries(stored.files)) {
    writeFileSync(join(folder, name), text)
    utimesSync(join(folder, name), 1000, 1000)
  }
  const source = textSource(join(folder, path), {})
  onTestFinished(() => source.close())
  await source.open(listeningContext(), stored[kind])
  const { blocks } = await source.take(EVERYTHING)
  expect(blocks.flatMap((block) => Array.from({ length: block.count }, (_, at) => recordAt(block, at)))).toEqual(rest)
})
