import { appendFileSync, writeFileSync } from 'node:fs'
import { crc32, gzipSync } from 'node:zlib'
import { parquetWriteBuffer } from 'hyparquet-writer'
import { describe, expect, onTestFinished, test } from 'vitest'
import { placeOf, recordAt } from '#dist/formats/block.js'
import { FileSource } from '#dist/streaming/sources/file-source.js'
import { blocksOfFile, EVERYTHING, fileWith, listeningContext, readBlocks, readPath } from '../../support/edges.js'

async function opened(path, position, options = { edges: {} }) {
  const source = new FileSource(path, options)
  onTestFinished(() => source.close())
  await source.open(listeningContext(), position && JSON.parse(JSON.stringify(position)))
  return source
}

const exactly = (records) => ({ records, exact: true })
const pairsOf = async (blocks) => (await readBlocks(blocks)).pairs
const each = (blocks, get) =>
  blocks.flatMap((block) => Array.from({ length: block.count }, (_, index) => get(block, index)))

const COUNT = 90_000
const numbers = Array.from({ length: COUNT }, (_, n) => n)
const CSV = `A title\n\nto,from\n${numbers.map((n) => `${n},v${n}\r\n${n % 1000 === 0 ? '# note\r\n' : ''}`).join('')}`
const parquet = (columnData, options) => Buffer.from(parquetWriteBuffer({ columnData, ...options }))

test('a plain stream has every line as it stands', async () => {
  const blocks = await blocksOfFile(fileWith(Buffer.from('\n# a\r\n"b\r c\xe9 \nsrc,dst', 'latin1')), {})
  expect(each(blocks, recordAt)).toEqual(['', '# a', '"b', ' cé ', 'src,dst'])
  expect(each(blocks, placeOf).at(-1)).toMatch(/edges.txt line 5$/)
})

describe.each([
  ['CSV', () => CSV],
  ['gzip', () => gzipSync(CSV)],
  ['UTF-16', () => Buffer.from(`\ufeff${CSV}`, 'utf16le')],
  ['a JSON array', () => JSON.stringify(numbers.map((n) => ({ src: `v${n}`, dst: n })))],
  [
    'Parquet',
    () =>
      parquet(
        [
          { name: 'to', data: numbers, type: 'INT32' },
          { name: 'from', data: numbers.map((n) => `v${n}`), type: 'STRING' },
        ],
        { rowGroupSize: 25_000 },
      ),
  ],
])('%s', (_, content) => {
  test('is cut at exactly N edges, and resumes and replays at any cut', async () => {
    const path = fileWith(content())
    const source = await opened(path)
    const first = await source.take(exactly(40_000))
    const second = await source.take(exactly(40_000))
    expect(source.progress()).toBeCloseTo(80 / 90, 0.7)

    const resumed = await opened(path, first.position)
    const again = await resumed.replay(second.position)
    const last = await resumed.take(exactly(10_000))
    expect(resumed.hasEnded()).toBe(true)
    expect(each(again, placeOf).join()).toBe(each(second.blocks, placeOf).join())
    const batches = await Promise.all([first.blocks, again, last.blocks].map(pairsOf))
    expect(batches.map((pairs) => pairs.length)).toEqual([40_000, 40_000, 10_000])
    expect(batches.flat().join()).toBe(numbers.map((n) => `v${n}>${n}`).join())
    expect((await opened(path, last.position)).hasEnded()).toBe(true)
  })
})

describe('between two runs', () => {
  async function afterTwoEdges(content) {
    const path = fileWith(content)
    const { position } = await (await opened(path)).take(exactly(2))
    return { path, position, rest: async () => pairsOf((await (await opened(path, position)).take(EVERYTHING)).blocks) }
  }

  test('a file may grow, and keeps its header', async () => {
    const { path, position, rest } = await afterTwoEdges('dst,src\n1,2\n3,4\n')
    // As a checkpoint stores it.
    expect(position).toEqual({ offset: 16, checksum: crc32('dst,src\n1,2\n3,4') })
    appendFileSync(path, '5,6\n')
    expect(await rest()).toEqual(['6>5'])
  })

  test('a line that has not been taken may be mended', async () => {
    const { path, rest } = await afterTwoEdges('1 2\n3 4\noops\n')
    writeFileSync(path, '1 2\n3 4\n5 6\n')
    expect(await rest()).toEqual(['5>6'])
  })

  test.each(['1 2\n3 5\n6 7\n', '1 2\n', '', '1 2\n3 45\n'])('it may not become %j', async (content) => {
    const { path, rest } = await afterTwoEdges('1 2\n3 4')
    writeFileSync(path, content)
    await expect(rest()).rejects.toMatchObject({
      code: 'FILE_REPLACED',
      message: expect.stringContaining('reset: true'),
    })
  })
})

test('a gzip file that is cut short or damaged is an error, wherever the cut is', async () => {
  const whole = gzipSync(CSV)
  const flipped = Buffer.from(whole)
  flipped[whole.length - 6] ^= 1
  for (const content of [0, 1, 5, 5000, -8, -1].map((end) => whole.subarray(0, end)).concat([flipped])) {
    await expect(readPath(fileWith(content, 'edges.gz'))).rejects.toMatchObject({ code: 'BAD_GZIP' })
  }
})

test('a missing file is named at once', async () => {
  await expect(opened(`${fileWith('')}.none`)).rejects.toThrow(/edges.txt.none: there is no such file/)
})

test('Parquet keeps large integers, times and properties, and says what is bad', async () => {
  const content = parquet([
    { name: 'source', data: [2n ** 60n + 1n, null], type: 'INT64' },
    { name: 'target', data: ['b', 'c'], type: 'STRING' },
    { name: 'timestamp', data: [new Date(5), new Date(6)], type: 'TIMESTAMP' },
    { name: 'count', data: [3n, 4n], type: 'INT64' },
  ])
  const { deltas, rejected, said } = await readPath(fileWith(content))
  expect(deltas).toEqual([{ src: '1152921504606846977', dst: 'b', time: 5, props: { count: 3 } }])
  expect(rejected).toEqual([expect.stringMatching(/record 2: its src is null/)])
  expect(said).toMatch(/as Parquet: "source" = src/)
  await expect(readPath(fileWith(content.subarray(0, -9)))).rejects.toMatchObject({ code: 'BAD_PARQUET' })
})

test('a Parquet row group past the limit is refused before any is read, however well it is packed', async () => {
  const column = (name) => ({ name, data: Array(10_010).fill('a'), type: 'STRING' })
  const content = parquet([column('src'), column('dst')], { rowGroupSize: [10, 10_000] })
  expect(content.length).toBeLessThan(10_000)
  const path = fileWith(content)
  await expect(readPath(path, { maxRowGroupBytes: 100_000 })).rejects.toMatchObject({
    code: 'ROW_GROUP_TOO_LARGE',
    message: expect.stringMatching(/row group 2: it unpacks to 16\d{4} bytes.*maxRowGroupBytes/),
  })
  expect((await readPath(path, { maxRowGroupBytes: 200_000 })).records).toBe(10_010)
})
