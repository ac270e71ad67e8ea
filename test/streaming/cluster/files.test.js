import { appendFileSync, mkdirSync, readFileSync, utimesSync, writeFileSync } from 'node:fs'
import { join, relative } from 'node:path'
import { gzipSync } from 'node:zlib'
import { parquetWriteBuffer } from 'hyparquet-writer'
import { Context } from 'tidegraph'
import { afterAll, expect, onTestFinished, test, vi } from 'vitest'
import { placeOf, recordAt } from '#dist/formats/block.js'
import { TextFileReader } from '#dist/formats/text/text-file-reader.js'
import { textSourceOn } from '#dist/streaming/cluster/file-split-source.js'
import { listeningContext } from '../../support/edges.js'
import { temporaryFolder } from '../../support/files.js'
import { killWorkerOf } from '../../support/lost-state.js'
import { onCluster } from '../../support/queued.js'
import { collectBatches, manualJob, memorySink } from '../../support/streams.js'

const oneMachine = new Context()
afterAll(() => oneMachine.stop())

const csv = 'from,to,note\r\n# a comment\r\n1,2,"two\r\nlines"\r\n\r\n3,4,"stray\r\n5,6,é\r\nfrom,to,note\r\n7,8,last'
const FILES = {
  'lines.txt': ['\ufeff\na\r\rb\r\n\n\nc é\r\n\n', {}],
  'header.csv': [`\ufeff${csv}`, { edges: {} }],
  'long.txt': [`1 2\n3 ${'4'.repeat(200)}\n5 6\n7 8\n`, { edges: {}, maxRecordBytes: 64 }],
  'values.json': ['{\n"src": 1,\n"dst": 2}{"src": 3,\n"dst": 4}\n\n{"src": 5, "dst": 6}', { edges: {} }],
  'array.json': ['[[1, 2],\n[3, 4], [5, 6]]', { edges: {} }],
  'table.parquet': [
    Buffer.from(parquetWriteBuffer({ columnData: ['src', 'dst'].map((name) => ({ name, data: [...name] })) })),
    { edges: {} },
  ],
  'packed.csv.gz': [gzipSync(csv), { edges: {} }],
  ...Object.fromEntries(
    ['people.graphml', 'ring.net', 'pandas.xlsx', 'pandas.csv.zip', 'pandas.csv.xz'].map((name) => [
      name,
      [readFileSync(new URL(`../../fixtures/documents/${name}`, import.meta.url)), { edges: {} }],
    ]),
  ),
  'wide.csv': [Buffer.from(`\ufeff${csv}`, 'utf16le'), { edges: {} }],
}

function write(folder, name, content, time = 1000) {
  writeFileSync(join(folder, name), content)
  utimesSync(join(folder, name), time, time)
  return join(folder, name)
}

async function opened(context, path, options) {
  const [source, job] = [textSourceOn(context, path, options), listeningContext()]
  onTestFinished(() => source.close())
  await source.open(job, undefined)
  return { source, job }
}

async function describeAll(context, pieces) {
  const blocks = []
  for (const piece of pieces) blocks.push(...(piece.node ? await context.wrap(piece.node).collect() : [piece]))
  return blocks.flatMap((block) =>
    Array.from({ length: block.count }, (_, at) => [placeOf(block, at), recordAt(block, at), block.layout]),
  )
}

/** Each batch's records with their places and layouts, its position, and what was said. */
async function readAll(context, path, options, records) {
  const { source, job } = await opened(context, path, options)
  const batches = []
  for (let taken; ; batches.push([await describeAll(context, taken.blocks), taken.position])) {
    taken = await source.take({ records, exact: true })
    if (!taken) return { batches, said: job.said }
  }
}

test("a URL is refused where no executor's Hadoop can read it", () => {
  expect(() => textSourceOn(oneMachine, 'hdfs://ada:secret@name/in', {})).toThrow(
    'hdfs://***@name/in can be read only under a Spark master',
  )
})

onCluster((context) => {
  test.each(Object.keys(FILES))('%s gives the batches, places and positions of one machine', async (name) => {
    const [content, options] = FILES[name]
    const path = relative('.', write(temporaryFolder(), name, content))
    for (const records of [1, 2, 100]) {
      const expected = await readAll(oneMachine, path, options, records)
      expect(expected.batches.flatMap(([all]) => all).length).toBeGreaterThan(2)
      expect(await readAll(context, path, options, records)).toEqual(expected)
    }
  })

  test('so does a folder of them all', async () => {
    const folder = relative('.', temporaryFolder())
    for (const [at, [name, [content]]] of Object.entries(FILES).entries()) write(folder, name, content, 1000 + at)
    mkdirSync(join(folder, 'dt=1'))
    write(folder, 'dt=1/part.csv', '8,9\n')
    const expected = await readAll(oneMachine, folder, { edges: {} }, 7)
    expect(expected.batches.length).toBeGreaterThan(2)
    expect(await readAll(context, folder, { edges: {} }, 7)).toEqual(expected)
    const source = textSourceOn(context, folder, { edges: {} })
    expect([await source.recognizes(expected.batches[0][1]), await source.recognizes([])]).toEqual([true, false])
  })

  test('a large file is read in splits, none of it by the driver', async () => {
    const numbers = Array.from({ length: 150_000 }, (_, index) => index)
    const reads = vi.spyOn(TextFileReader.prototype, 'hasMore')
    onTestFinished(() => reads.mockRestore())
    const deadLetter = memorySink()
    const { ssc, clock, summaries } = manualJob({ context, deadLetter })
    const file = write(temporaryFolder(), 'numbers.txt', `${numbers.join('\n')}\n{\n`)
    const batches = collectBatches(
      ssc
        .textFileStream(file)
        .map((line) => JSON.parse(line))
        .glom(),
    )
    await ssc.start()
    await clock.advance()
    expect(batches[0].length).toBeGreaterThan(1)
    expect(batches.flat(2).join()).toBe(numbers.join())
    expect([summaries[0].records, reads.mock.calls.length]).toEqual([150_001, 0])
    expect(deadLetter.store.batches[0].records).toMatchObject([{ place: `${file} line 150001` }])
  })

  test('a scan that is lost goes on from its position, and what it kept is read again', async () => {
    const path = write(temporaryFolder(), 'packed.gz', gzipSync('a\nb\nc\nd\n'))
    const { source } = await opened(context, path, {})
    const take = () => source.take({ records: 2, exact: true })
    const first = await take()
    await killWorkerOf(context, 0)
    const records = await describeAll(context, [...first.blocks, ...(await take()).blocks])
    expect(records.map(([, line]) => line)).toEqual([...'abcd'])
  })

  test('a file may grow between the plan and the read, but not change', async () => {
    const path = write(temporaryFolder(), 'lines.txt', 'a\nb')
    const { blocks } = await (await opened(context, path, {})).source.take({ records: 2, exact: true })
    appendFileSync(path, 'c\n')
    expect((await describeAll(context, blocks)).map(([, line]) => line)).toEqual(['a', 'b'])
    writeFileSync(path, 'a\nc')
    await expect(describeAll(context, blocks)).rejects.toThrow('was replaced or edited')
  })

  test('a file that is missing is named as on one machine', async () => {
    await expect(opened(context, join(temporaryFolder(), 'none'), {})).rejects.toMatchObject({ code: 'FILE_NOT_FOUND' })
  })

  test('a batch that one kind of master had planned is finished by the other', async () => {
    const [checkpoint, folder] = [temporaryFolder(), temporaryFolder()]
    write(folder, 'first.txt', 'a\nb\nc\n')
    write(folder, 'second.gz', gzipSync('d\ne\nf\ng\n'), 2000)
    const seen = []
    for (const [at, each] of [context, oneMachine, context].entries()) {
      const { ssc, clock } = manualJob({ context: each, checkpoint, maxBatch: 2 })
      ssc.textFileStream(folder).foreachRDD(async (rdd, { batch }) => {
        seen.push(`${batch} ${await rdd.collect()}`)
        if (at < 2 && batch === at + 2) throw new Error('crash')
      })
      await ssc.start()
      await clock.advance().catch(() => {})
      await ssc.stop().catch(() => {})
    }
    expect(seen).toEqual(['1 a,b', '2 c,d', '2 c,d', '3 e,f', '3 e,f', '4 g'])
  })
})
