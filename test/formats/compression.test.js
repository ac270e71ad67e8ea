import { gzipSync } from 'node:zlib'
import fc from 'fast-check'
import { Context, Graph } from 'tidegraph'
import { SqlSession } from 'tidegraph/sql'
import { afterAll, describe, expect, test } from 'vitest'
import { seededRandom } from '#dist/core/index.js'
import { compressionOf, unpackSync } from '#dist/core/util/index.js'
import { tidegraph } from '../support/command.js'
import { fileWith, readPath, readText } from '../support/edges.js'
import { packed, zipped } from '../support/packing.js'

const context = new Context()
const sql = new SqlSession(context)
afterAll(() => sql.stop())

const TOOLS = ['bzip2', 'xz', 'zstd']
const PACKINGS = {
  nothing: (bytes) => bytes,
  gzip: gzipSync,
  ...Object.fromEntries(TOOLS.map((tool) => [tool, (bytes) => packed(tool, bytes)])),
  zip: (bytes) => zipped({ 'data/edges.txt': bytes, 'README.md': 'hello', '__MACOSX/._edges.txt': 'x' }),
  'stored zip': (bytes) => zipped({ edges: bytes }, '-0'),
  zip64: (bytes) => zipped({ edges: bytes }, '-fz'),
}

function* piecesOf(bytes, size) {
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size)
}
const unpacking = (bytes, size = 4096, whole = bytes) =>
  unpackSync(compressionOf(whole, ''), piecesOf(bytes, size), 'f')
const unpacked = (...args) => Buffer.concat([...unpacking(...args)])

/** Text with repeats near and far, noise, and a long run. */
function mixed(size) {
  const random = seededRandom(size)
  const noise = Buffer.from(Array.from({ length: size / 3 }, () => 256 * random()))
  const text = Array.from({ length: size / 12 }, (_, at) => `user${Math.floor(random() * 500)},${at}\n`).join('')
  return Buffer.concat([Buffer.from(text), noise, Buffer.alloc(size, 'a'), Buffer.from(text)])
}

test.each(Object.keys(PACKINGS))('every reader gives the same text from %s, whatever the name', async (packing) => {
  const text = 'Müller\tMöller\r\nMöller\t€\r\n'.repeat(20)
  const pairs = text.trim().replaceAll('\t', '>').split('\r\n')

  const encodings = [Buffer.from(text.replaceAll('€', '\x80'), 'latin1'), Buffer.from(`\ufeff${text}`, 'utf16le')]
  for (const bytes of [Buffer.from(text), ...encodings]) {
    const path = fileWith(PACKINGS[packing](bytes), 'edges.dat')
    const lines = await context.textFile(path, { minPartitions: 5 }).collect()
    const edges = await Graph.edgeListFile(context, path, { numEdgePartitions: 1 }).edges.collect()
    const rows = await sql.read.csv(path, { sep: '\t' }).collect()
    expect((await readPath(path, { header: false })).pairs).toEqual(pairs)
    expect(lines.map((line) => line.replace('\t', '>'))).toEqual(pairs)
    expect(await context.wholeTextFiles(path).values().collect()).toEqual([text])
    expect(edges.map(({ src, dst }) => `${src}>${dst}`).sort()).toEqual(pairs.toSorted())
    expect(rows.map(({ _c0, _c1 }) => `${_c0}>${_c1}`)).toEqual(pairs)
  }
  const json = fileWith(PACKINGS[packing](Buffer.from('{"a":"é"}\n')), 'rows.dat')
  expect(await sql.read.json(json).collect()).toEqual([{ a: 'é' }])
})

test.each([
  ['bzip2', '-1'],
  ['xz', '-6'],
  ['xz', '-0', '--check=crc32', '--block-size=70000', '-T2'],
  ['xz', '--check=sha256', '--lzma2=dict=4096,lc=1,lp=2,pb=4'],
  ['xz', '--check=none', '--lzma2=dict=6144,lc=4,pb=0'],
  ['zstd', '-1'],
  ['zstd', '-12', '--no-check'],
])('what %s %s packs comes back', (tool, ...flags) => {
  const content = mixed(240_000)
  expect(unpacked(packed(tool, content, ...flags), 1001).equals(content)).toBe(true)
})

describe.each(TOOLS)('%s', (tool) => {
  test('reads files that were joined, empty ones too, in pieces of any size', () => {
    const parts = ['1 2\n', '', 'x'.repeat(33), '', mixed(600)].map((part) => Buffer.from(part))
    const joined = Buffer.concat(parts.map((part) => packed(tool, part)))
    for (const size of [1, 7, 10_000]) expect(unpacked(joined, size)).toEqual(Buffer.concat(parts))
  })

  test('a cut anywhere is an error, and a changed byte is an error or changes nothing', () => {
    const content = mixed(300)
    const whole = packed(tool, content, ...(tool === 'xz' ? ['-0'] : ['-1']))
    for (let end = 0; end < whole.length; end += end < 30 || end > whole.length - 30 ? 1 : 13) {
      expect(() => unpacked(whole.subarray(0, end), 64, whole)).toThrow(`f is a truncated or damaged ${tool} file`)
    }
    const change = fc.property(fc.nat(whole.length - 1), fc.integer({ min: 1, max: 255 }), (at, bits) => {
      const changed = Buffer.from(whole)
      changed[at] ^= bits
      let result
      try {
        result = unpacked(changed, 64, whole)
      } catch (error) {
        return error.code === 'BAD_ARCHIVE'
      }
      return result.equals(content)
    })
    fc.assert(change, { seed: 8, numRuns: 300 })
  })

  test('a file that expands hugely is streamed, and stops at the limit on a line', async () => {
    const bomb = Buffer.concat(Array(10_000).fill(packed(tool, Buffer.alloc(2 ** 22, 'a'))))
    const [first] = unpacking(bomb, bomb.length)
    expect(first.length).toBeLessThanOrEqual(2 ** 21)
    await expect(readText(Buffer.concat([packed(tool, '[{"a":"'), bomb]))).rejects.toMatchObject({
      code: 'RECORD_TOO_LONG',
    })
  })
})

test('a pipe may be compressed', async () => {
  const { stdout } = await tidegraph(['inspect', '-'], { input: packed('bzip2', 'a b\n') })
  expect(stdout).toContain('{"op":"add","src":"a","dst":"b"}')
})

test('a window past the limit is refused before it is allocated', async () => {
  await expect(readText(Buffer.from('28b52ffd00a0010000', 'hex'))).rejects.toThrow('window of more than 128 MiB')
})

test.each([
  [() => zipped({ 'a.csv': '1,2', 'b.csv': '3,4' }), /zip archive of 2 files \(.\.csv, .\.csv\): unpack it/],
  [() => zipped({ 'a.csv': '1,2' }, '-P', 'word'), /a.csv is encrypted/],
  [() => zipped({ 'a.csv': '1,2' }).subarray(0, -5), /truncated or damaged zip file/],
  [() => Buffer.from(zipped({ a: '1,2' }, '-0').toString('latin1').replace('1,2', '1,3'), 'latin1'), /checksum/],
])('a zip archive that cannot be read says why, to every reader (%#)', async (content, message) => {
  const path = fileWith(content())
  await expect(readPath(path)).rejects.toThrow(message)
  await expect(context.textFile(path).collect()).rejects.toThrow(message)
})
