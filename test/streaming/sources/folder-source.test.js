import {
  appendFileSync,
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  utimesSync,
  writeFileSync,
} from 'node:fs'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import fc from 'fast-check'
import { describe, expect, onTestFinished, test } from 'vitest'
import { localDisk } from '#dist/formats/index.js'
import { openFile } from '#dist/formats/open-file.js'
import { FileSource } from '#dist/streaming/sources/file-source.js'
import { FolderSource } from '#dist/streaming/sources/folder-source.js'
import { EVERYTHING, listeningContext, readBlocks } from '../../support/edges.js'
import { temporaryFolder } from '../../support/files.js'
import { collectBatches, manualJob } from '../../support/streams.js'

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
  return { folder, path, put, settle, open, said: context.said }
}

async function next(source, limit = EVERYTHING) {
  const { blocks = [], position } = (await source.take(limit)) ?? {}
  return { pairs: (await readBlocks(blocks)).pairs, position }
}

test('a new file is opened once, also among others that begin alike', async () => {
  const { folder, put } = watched()
  for (const name of ['a', 'b', 'c']) put(name, `1 2\n3 4\n5 ${name}\n`)
  let opened = 0
  const open = (...given) => {
    opened++
    return openFile(...given)
  }
  const source = new FolderSource(folder, { edges: {} }, { open })
  await source.open(listeningContext())
  expect([(await next(source)).pairs.length, opened]).toEqual([9, 3])
})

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

/** All that there is to read. */
async function drain(source) {
  const all = { pairs: [], position: undefined }
  for (let batch = await next(source); batch.position; batch = await next(source)) {
    all.pairs.push(...batch.pairs)
    all.position = batch.position
  }
  return all
}

const hoursAgo = (hours) => Date.now() / 1000 - 3600 * hours

test('a file that grows is read on, an edit is reported, and a name can be used again', async () => {
  const { path, put, open, said } = watched()
  put('a', '1 2\n')
  const source = await open()
  await next(source)
  put('a', '1 2\n3 4\n5 6\n')
  expect((await next(source)).pairs).toEqual(['3>4', '5>6'])
  put('a', '1 2\n3 4\n5 77\n')
  expect((await next(source)).pairs).toEqual([])
  expect(said.at(-1)).toMatch(/a changed after it was read/)
  rmSync(path('a'))
  put('a', '7 8\n')
  expect((await next(source)).pairs).toEqual(['7>8'])
  expect(said.at(-1)).toMatch(/a has other content than was read under that name/)
})

test('a folder that is empty for one run is not read again', async () => {
  const { folder, path, put, open, said } = watched()
  for (let n = 0; n < 100; n++) put(`part-${n}`, `${n} 0\n`)
  const { position } = await drain(await open())
  const away = join(temporaryFolder(), 'away')
  renameSync(folder, away)
  mkdirSync(folder)
  put('stray', '5 5\n')
  const meanwhile = await drain(await open(position))
  rmSync(path('stray'))
  await open(meanwhile.position)
  expect(said.at(-1)).toMatch(/has no file to read yet/)
  cpSync(away, folder, { recursive: true })
  for (const name of readdirSync(folder)) utimesSync(path(name), 3000, 3000)
  expect([meanwhile.pairs, (await drain(await open(meanwhile.position))).pairs]).toEqual([['5>5'], []])
})

test('files with the same content are each read, or else named', async () => {
  const { path, put, open, said } = watched()
  for (const name of ['a.csv', 'b.csv']) put(name, '1,2\n')
  const source = await open()
  expect((await drain(source)).pairs).toEqual(['1>2', '1>2'])
  put('a.csv.1', '1,2\n')
  expect((await drain(source)).pairs).toEqual([])
  expect(said.at(-1)).toMatch(/a.csv.1 is taken for a copy of a.csv, and is not read/)
  expect(await source.isCaughtUp()).toBe(true)
  rmSync(path('b.csv'))
  put('c.csv', '1,2\n', 2000)
  expect((await drain(source)).pairs).toEqual(['1>2'])
  put('b.csv', '1,2\n', 3000)
  expect((await drain(source)).pairs).toEqual([])
  expect(said.at(-1)).toMatch(/b.csv was written again with the same content/)
})

test('partitions are read at any depth, in any format, and other subfolders are not', async () => {
  const { folder, path, put, settle, open } = watched()
  cpSync(new URL('../../fixtures/documents/partitioned', import.meta.url), folder, { recursive: true })
  for (const name of ['dt=x/hour=1', 'dt=x/_temporary', 'other']) mkdirSync(path(name), { recursive: true })
  for (const name of ['dt=x/hour=1/a.csv', 'dt=x/_SUCCESS', 'dt=x/_temporary/a.csv', 'other/a.csv']) put(name, '1,2\n')
  for (const day of [1, 2]) settle(`dt=2024-01-0${day}/part-0.parquet`)
  const { pairs, position } = await drain(await open())
  expect([pairs.length, pairs.slice(3)]).toEqual([5, ['李>李', '1>2']])
  expect((await drain(await open(position))).pairs).toEqual([])
})

describe('rotation', () => {
  test('a batch is replayed from the name that its file has now', async () => {
    const { path, put, open } = watched()
    put('edges.log', '1 2\n3 4\n5 6\n')
    const source = await open()
    const first = await next(source, { records: 1, exact: true })
    const second = await next(source, { records: 1, exact: true })
    renameSync(path('edges.log'), path('edges.log.1'))
    put('edges.log', '7 8\n', 2000)
    const resumed = await open(first.position)
    expect((await readBlocks(await resumed.replay(second.position))).pairs).toEqual(['3>4'])
    expect((await drain(resumed)).pairs).toEqual(['5>6', '7>8'])
  })

  test('lines that were read between a copy and the truncation do not make the copy new', async () => {
    const { put, open } = watched()
    put('edges.log', '1 2\n3 4\n5 6\n')
    const source = await open()
    await drain(source)
    put('edges.log.1', '1 2\n3 4\n')
    put('edges.log', '7 8\n', 2000)
    expect((await drain(source)).pairs).toEqual(['7>8'])
  })

  test('of a log and its rotated file with the same time, the log is read last', async () => {
    const { put, open } = watched()
    put('edges.log.1', '1 2\n')
    put('edges.log', '3 4\n')
    expect((await drain(await open())).pairs).toEqual(['1>2', '3>4'])
  })

  test.for([
    ['renaming', true],
    ['renaming', false],
    ['copying', true],
    ['copying', false],
  ])('lines keep their order when %s comes at any step of reading (begun before: %s)', async ([way, isBegun]) => {
    for (let step = 0, hasRotated = true; hasRotated; step++) {
      const { folder, path, put } = watched()
      let left = Number.POSITIVE_INFINITY
      hasRotated = false
      const rotatingBefore =
        (call) =>
        (...given) => {
          if (left-- !== 0) return call(...given)
          hasRotated = true
          if (way === 'renaming') renameSync(path('edges.log'), path('edges.log.1'))
          else put('edges.log.1', readFileSync(path('edges.log')), 3000)
          put('edges.log', '7 8\n', 3000)
          return call(...given)
        }
      const disk = { ...localDisk, names: rotatingBefore(localDisk.names), find: rotatingBefore(localDisk.find) }
      const source = new FolderSource(folder, { edges: {} }, { open: rotatingBefore(openFile), disk })
      await source.open(listeningContext())
      put('edges.log', '1 2\n3 4\n')
      const read = isBegun ? (await drain(source)).pairs : []
      put('edges.log', '1 2\n3 4\n5 6\n', 2000)
      left = step
      for (const _ of [1, 2, 3]) read.push(...(await drain(source)).pairs)
      left = -1
      read.push(...(await drain(source)).pairs)
      await source.close()
      expect(read, `step ${step}`).toEqual(['1>2', '3>4', '5>6', ...(hasRotated ? ['7>8'] : [])])
    }
  })

  test('each line is read once, through any renames, copies, compression and restarts', () => {
    const step = fc.constantFrom('write', 'write', 'rename', 'copy', 'compress', 'batch', 'read', 'restart')
    const property = fc.asyncProperty(fc.array(step, { minLength: 10, maxLength: 25 }), async (steps) => {
      const { path, put, settle, open } = watched()
      const [written, read] = [[], []]
      let [source, position, time] = [await open(), undefined, 1000]
      const take = async (taking) => {
        const batch = await taking
        read.push(...batch.pairs)
        position = batch.position ?? position
      }
      const shift = () => {
        for (let n = steps.length; n > 0; n--) {
          for (const ending of ['', '.gz']) {
            const name = path(`edges.log.${n}${ending}`)
            if (existsSync(name)) renameSync(name, path(`edges.log.${n + 1}${ending}`))
          }
        }
      }
      const actions = {
        write() {
          if (statSync(path('edges.log')).size === 0) appendFileSync(path('edges.log'), 'src,dst\n')
          for (const _ of [1, 2]) appendFileSync(path('edges.log'), `${written.push(`${written.length + 1}>0`)},0\n`)
          settle('edges.log', time)
        },
        rename() {
          shift()
          renameSync(path('edges.log'), path('edges.log.1'))
          put('edges.log', '', time)
        },
        async copy() {
          shift()
          put('edges.log.1', readFileSync(path('edges.log')), time)
          if (time % 20 === 0) await actions.batch()
          put('edges.log', '', time)
        },
        async compress() {
          if (!existsSync(path('edges.log.1'))) return
          put('edges.log.1.gz', gzipSync(readFileSync(path('edges.log.1'))), time)
          if (time % 20 === 0) await actions.read()
          rmSync(path('edges.log.1'))
        },
        batch: () => take(next(source, { records: 1, exact: true })),
        read: () => take(drain(source)),
        async restart() {
          await source.close()
          source = await open(position)
        },
      }
      put('edges.log', '')
      for (const name of [...steps, 'read', 'read']) {
        time += 10
        await actions[name]()
      }
      expect(read.sort()).toEqual(written.sort())
    })
    const { TIDEGRAPH_TEST_SEED: seed = 8, TIDEGRAPH_TEST_RUNS: runs = 40 } = process.env
    return fc.assert(property, { seed: Number(seed), numRuns: Number(runs) })
  })
})

describe('a line with no line end', () => {
  test('waits while its writer flushes in mid-line', async () => {
    const { path, settle, open } = watched()
    const numbers = Array.from({ length: 1000 }, (_, n) => n)
    const text = `src,dst\n${numbers.map((n) => `user${n},shop${n}\n`).join('')}`
    const pairs = []
    let position
    for (let at = 0; at < text.length; at += 1500) {
      appendFileSync(path('edges.csv'), text.slice(at, at + 1500))
      settle('edges.csv', hoursAgo(at === 0 ? 3 : 100))
      const batch = await drain(await open(position))
      pairs.push(...batch.pairs)
      position = batch.position
    }
    expect(pairs).toEqual(numbers.map((n) => `user${n}>shop${n}`))
  })

  test('is read in the end, and if its writer then goes on, nothing after it is lost', async () => {
    const { put, settle, open, said } = watched()
    put('a', '1 2\n3 4', hoursAgo(2))
    const source = await open()
    expect([(await drain(source)).pairs, await source.isCaughtUp()]).toEqual([['1>2'], false])
    settle('a', hoursAgo(11))
    expect([(await drain(source)).pairs, await source.isCaughtUp()]).toEqual([['3>4'], true])
    put('a', '1 2\n3 45\n6 7\n')
    expect((await drain(source)).pairs).toEqual(['3>45', '6>7'])
    expect(said.at(-1)).toMatch(/last line read before the writer had finished it/)
  })

  test('does not wait if it is a whole JSON object', async () => {
    const { put, open } = watched()
    put('a', '{"src":1,"dst":2}', hoursAgo(2))
    expect((await drain(await open())).pairs).toEqual(['1>2'])
  })
})

test('a file or folder that was moved knows its position, and no other', async () => {
  const { folder, path, put, open } = watched()
  put('a', '1 2\n')
  const file = new FileSource(path('a'), { edges: {} })
  onTestFinished(() => file.close())
  await file.open(listeningContext())
  const positions = [(await drain(await open())).position, (await next(file)).position, [{ topic: 't' }], null, {}]
  const moved = temporaryFolder()
  cpSync(folder, moved, { recursive: true })
  const sources = [new FolderSource(moved, { edges: {} }), new FileSource(join(moved, 'a'), { edges: {} })]
  const known = () => Promise.all(sources.map((source) => Promise.all(positions.map((at) => source.recognizes(at)))))
  expect((await known()).map((answers) => answers.map(Number).join(''))).toEqual(['10000', '01000'])
  renameSync(join(moved, 'a'), join(moved, 'a.gz'))
  expect(await sources[0].recognizes(positions[0])).toBe(true)
  rmSync(join(moved, 'a.gz'))
  writeFileSync(join(moved, 'a'), '1 3\n')
  expect((await known()).flat()).not.toContain(true)
})

test('a batch logs only the files that changed, and a restart has them all', async () => {
  const { folder, put } = watched()
  const checkpoint = temporaryFolder()
  const stored = () =>
    readdirSync(checkpoint, { recursive: true }).reduce((sum, name) => sum + statSync(join(checkpoint, name)).size, 0)
  for (let n = 0; n < 300; n++) put(`old-${n}`, `${n}\n`)
  const counts = []
  for (const run of [1, 2]) {
    const { ssc, clock } = manualJob({ checkpoint })
    const batches = collectBatches(ssc.textFileStream(folder))
    await ssc.start()
    await clock.advance()
    const before = stored()
    put(`new-${run}`, `new ${run}\n`)
    await clock.advance()
    expect(stored() - before).toBeLessThan(4000)
    await ssc.stop()
    counts.push(batches.flat().length)
  }
  expect(counts).toEqual([301, 1])
})
