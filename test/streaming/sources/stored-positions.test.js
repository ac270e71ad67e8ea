import { readFileSync, renameSync, utimesSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { withWholePositions } from '#dist/checkpoint/position-changes.js'
import { recordAt } from '#dist/formats/block.js'
import { textSource } from '#dist/streaming/sources/text-source.js'
import { EVERYTHING, listeningContext } from '../../support/edges.js'
import { temporaryFolder } from '../../support/files.js'

const fixture = (version) =>
  JSON.parse(readFileSync(new URL(`../../fixtures/source-positions-v${version}.json`, import.meta.url), 'utf8'))

function write(folder, files) {
  for (const [name, text] of Object.entries(files)) {
    writeFileSync(join(folder, name), text)
    utimesSync(join(folder, name), 1000, 1000)
  }
  return folder
}

async function opened(path, position) {
  const source = textSource(path, {})
  onTestFinished(() => source.close())
  await source.open(listeningContext(), position)
  return source
}

async function next(source) {
  const { blocks = [] } = (await source.take(EVERYTHING)) ?? {}
  return blocks.flatMap((block) => Array.from({ length: block.count }, (_, at) => recordAt(block, at)))
}

test.each([
  { version: 1, kind: 'file', path: 'a.txt', rest: ['2 3'] },
  { version: 1, kind: 'folder', path: '.', rest: ['4 5'] },
  { version: 2, kind: 'folder', path: '.', rest: ['4 5'] },
])('a $kind is read on from a position of version $version', async ({ version, kind, path, rest }) => {
  const stored = fixture(version)
  expect(await next(await opened(join(write(temporaryFolder(), stored.files), path), stored[kind]))).toEqual(rest)
})

test('files that version 1 knew only by name survive a late mount and a rotation', async () => {
  const { files, folder: position } = fixture(1)
  const folder = temporaryFolder()
  const source = await opened(folder, { begun: position.begun, recent: [] })
  expect(await next(source)).toEqual([])
  write(folder, files)
  expect(await next(source)).toEqual([])
  renameSync(join(folder, 'a.txt'), join(folder, 'a.txt.1'))
  write(folder, { 'a.txt': '8 9\n' })
  expect(await next(source)).toEqual(['8 9'])
})

test('the changes that version 2 logs give the whole position', () => {
  const { folder, logged } = fixture(2)
  const before = { logged: { plan: { positions: { folder: logged.before } } } }
  expect(withWholePositions(logged.entry, before).plan.positions).toEqual({ folder })
})

test('a later version is refused', async () => {
  await expect(opened(temporaryFolder(), { version: 3 })).rejects.toMatchObject({ code: 'FORMAT_TOO_NEW' })
})
