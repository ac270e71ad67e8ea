import { appendFileSync, mkdirSync, renameSync, rmSync, utimesSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { expect, onTestFinished, test } from 'vitest'
import { FolderSource } from '#dist/streaming/sources/folder-source.js'
import { EVERYTHING, listeningContext, readBlocks } from '../../support/edges.js'
import { temporaryFolder } from '../../support/files.js'

/** A folder in which only files that have been dated back count as finished. */
function watched() {
  const folder = temporaryFolder()
  const context = listeningContext()
  const path = (name) => join(folder, name)
  const settle = (name, second = 1000) => utimesSync(path(name), second, second)
  const put = (name, content, second) => {
    writeFileSync(path(name), content)
    settle(name, second)
  }
  async function open(position) {
    const source = new FolderSource(folder, { edges: {}, settleTime: '1h' })
    onTestFinished(() => source.close())
    await source.open(context, position && JSON.parse(JSON.stringify(position)))
    return source
  }
  return { path, put, settle, open, said: context.said }
}

async function next(source, limit = EVERYTHING) {
  const { blocks = [], position } = (await source.take(limit)) ?? {}
  return { pairs: (await readBlocks(blocks)).pairs, position }
}

test('files are read oldest first, each in its own format, and once across restarts', async () => {
  const { put, open } = watched()
  put('a.csv', 'to,from\n4,3\n', 2000)
  put('b.gz', gzipSync('1 2\n'), 1000)
  const source = await open()
  const { pairs, position } = await next(source)
  expect(pairs).toEqual(['1>2', '3>4'])
  expect(await source.take(EVERYTHING)).toBeUndefined()
  expect(await source.isCaughtUp()).toBe(true)

  put('moved in late.json', '[{"src":5,"dst":6}]', 500)
  expect(await source.isCaughtUp()).toBe(false)
  expect((await next(await open(position))).pairs).toEqual(['5>6'])
})

test('hidden and half-written files wait', async () => {
  const { path, put, settle, open } = watched()
  for (const name of ['x._COPYING_', '.y.tmp', '_SUCCESS', 'z.part']) put(name, '1 2\n')
  mkdirSync(path('inner'))
  writeFileSync(path('slow'), '3 4')
  const source = await open()
  expect((await next(source)).pairs).toEqual([])
  expect(await source.isCaughtUp()).toBe(false)

  renameSync(path('x._COPYING_'), path('x'))
  appendFileSync(path('slow'), '5\n')
  settle('slow', 2000)
  expect((await next(source)).pairs).toEqual(['1>2', '3>45'])
  expect((await next(source)).pairs).toEqual([])
})

test('a batch that spans files is replayed exactly, and the rest of its last file comes next', async () => {
  const { put, open } = watched()
  put('a', '1 1\n2 2\n')
  put('b', 'src,dst\n3,3\n4,4\n')
  const source = await open()
  const first = await next(source, { records: 1, exact: true })
  const second = await next(source, { records: 2, exact: true })
  put('older', '5 5\n', 10)

  const resumed = await open(first.position)
  expect((await readBlocks(await resumed.replay(second.position))).pairs).toEqual(['2>2', '3>3'])
  expect((await next(resumed)).pairs).toEqual(['4>4', '5>5'])
})

test('more files than a position names are still each read once', async () => {
  const { put, open } = watched()
  for (let n = 0; n < 150; n++) put(`part-${n}`, `${n} 0\n`, 1000 + n)
  const all = []
  let position
  for (let run = 0; run < 4; run++) {
    const batch = await next(await open(position))
    all.push(...batch.pairs)
    position = batch.position ?? position
  }
  expect(all).toEqual(Array.from({ length: 150 }, (_, n) => `${n}>0`))
})

test('a file that grows is read on, one that is rewritten is reported, and a freed name can be used again', async () => {
  const { path, put, open, said } = watched()
  put('a', '1 2\n')
  const source = await open()
  await next(source)
  put('a', '1 2\n3 4\n')
  expect((await next(source)).pairs).toEqual(['3>4'])
  put('a', '5 6\n')
  expect((await next(source)).pairs).toEqual([])
  expect(said.at(-1)).toMatch(/a changed after it was read/)
  rmSync(path('a'))
  expect((await next(source)).position).toEqual({ begun: '', recent: [] })
  put('a', '7 8\n')
  expect((await next(source)).pairs).toEqual(['7>8'])
})
