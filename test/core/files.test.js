import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { gzipSync } from 'node:zlib'
import fc from 'fast-check'
import { Graph } from 'tidegraph'
import { expect, test } from 'vitest'
import { EVERY_KIND } from '../fixtures/core/every-kind.js'
import { CLUSTER, failureOf, underEveryMaster } from '../support/contexts.js'
import { temporaryFolder } from '../support/files.js'

function folderOf(files) {
  const folder = temporaryFolder()
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true })
    writeFileSync(join(folder, name), content)
  }
  return folder
}

underEveryMaster((sc) => {
  const partitionsOf = (path, minPartitions) => sc.textFile(path, { minPartitions }).glom().collect()

  test("splits files by Hadoop's rule", async () => {
    expect(await partitionsOf(folderOf({ a: '1\r\n2\r\n3' }), 2)).toEqual([['1', '2'], ['3'], []])
    expect(await partitionsOf(folderOf({ a: 'a\r\nd', b: 'cdef', c: 'fbg' }), 3)).toEqual([
      ['a', 'd'],
      [],
      ['cdef'],
      [],
      ['fbg'],
    ])
  })

  test('gives every line once, wherever the splits and reads fall', async () => {
    const folder = temporaryFolder()
    const piece = fc.constantFrom('\n', '\r', '\r\n', 'a', '北', '😀', 'x'.repeat(8191), 'y'.repeat(8190))
    const property = fc.asyncProperty(
      fc.array(piece, { maxLength: 14 }),
      fc.integer({ min: 1, max: 9 }),
      async (pieces, minPartitions) => {
        const text = pieces.join('')
        const lines = text.split(/\r\n|\r|\n/)
        if (lines.at(-1) === '') lines.pop()
        writeFileSync(join(folder, 'plain'), text)
        writeFileSync(join(folder, 'zipped.gz'), gzipSync(text))
        expect(await sc.textFile(folder, { minPartitions }).collect()).toEqual([...lines, ...lines])
      },
    )
    await fc.assert(property, { seed: 3, numRuns: sc.master === 'local' ? 200 : 20 })
  })

  test.each([
    ['Latin-1', (text) => Buffer.from(text, 'latin1')],
    ['UTF-16', (text) => Buffer.from(`\ufeff${text}`, 'utf16le')],
    ['UTF-16 with no mark', (text) => Buffer.from(text, 'utf16le').swap16()],
  ])('reads %s as toGraph does', async (_, encode) => {
    const text = 'Müller Möller\r\nMöller Müller\n'
    const folder = folderOf({ a: encode(text), 'b.gz': gzipSync(encode(text)) })
    const lines = ['Müller Möller', 'Möller Müller']
    expect(await sc.textFile(folder, { minPartitions: 7 }).collect()).toEqual([...lines, ...lines])
    expect(await sc.wholeTextFiles(folder).values().collect()).toEqual([text, text])
    expect(await Graph.edgeListFile(sc, folder).vertices.count()).toBe(2)
  })

  test('reads folders, globs and lists, and passes over hidden files', async () => {
    const folder = folderOf({ 'a.txt': '\ufeffa', 'b.log': 'b', 'sub/c.txt': 'c', _SUCCESS: 'no', '.d.txt': 'no' })
    const read = async (paths) => (await sc.textFile(paths).collect()).join('')
    expect(await read(folder)).toBe('abc')
    expect(await read(`${folder}/**/*.txt`)).toBe('ac')
    expect(await read(`${folder}/**`)).toBe('abc')
    expect(await read(`${folder}/sub,${folder}/*.{log,txt}`)).toBe('cab')
    expect(await read([`file://${folder}/b.log`, `${folder}/a.txt`])).toBe('ba')
    expect(await sc.wholeTextFiles(`${folder}/*.*`).collect()).toEqual([
      [join(folder, 'a.txt'), 'a'],
      [join(folder, 'b.log'), 'b'],
    ])
    await expect(read(`${folder}/*.csv`)).rejects.toThrow(`No file or folder matches ${folder}/*.csv`)
    if (CLUSTER) return
    await expect(read('s3://key:secret@bucket/x')).rejects.toThrow('local files only, not s3://***@bucket/x')
  })

  test('a gzip file that is cut short is an error, not fewer lines', async () => {
    const folder = folderOf({ 'cut.gz': gzipSync('line\n'.repeat(1000)).subarray(0, -9) })
    await expect(sc.textFile(folder).count()).rejects.toThrow('cut.gz is a truncated or damaged gzip file')
  })

  test('saves part files and _SUCCESS', async () => {
    const out = join(temporaryFolder(), 'new', 'out')
    await sc.parallelize(['text', 7, ['a', 1n], { tags: new Set('x') }], { numSlices: 2 }).saveAsTextFile(out)
    expect(readdirSync(dirname(out))).toEqual(['out'])
    expect(readdirSync(out).sort()).toEqual(['_SUCCESS', 'part-00000', 'part-00001'])
    expect(await sc.textFile(out).collect()).toEqual(['text', '7', '["a","1"]', '{"tags":["x"]}'])

    const many = sc.range(0, 200_000, { numSlices: 1 })
    await expect(many.saveAsTextFile(out)).rejects.toThrow('already exists: pass { overwrite: true }')
    await expect(many.saveAsTextFile(dirname(out), { overwrite: true })).rejects.toThrow('never replaced')
    await many.saveAsTextFile(out, { overwrite: true, gzip: true })
    expect(readdirSync(out).sort()).toEqual(['_SUCCESS', 'part-00000.gz'])
    expect(await sc.textFile(out).map(Number).sum()).toBe(await many.sum())
  })

  test('a save that fails leaves nothing, and one that is retried leaves no extra lines', async () => {
    const out = join(temporaryFolder(), 'out')
    const failing = (attempts) =>
      sc.range(0, 200_000, { numSlices: 2 }).mapPartitions(function* (records, task) {
        yield* records
        if (task.partition === 1 && task.attempt <= attempts) throw new Error('disk on fire')
      })
    await expect(failing(9).saveAsTextFile(out)).rejects.toThrow('disk on fire')
    expect(readdirSync(dirname(out))).toEqual([])
    await failing(1).saveAsTextFile(out)
    expect(await sc.textFile(out).count()).toBe(200_000)
  })

  test('object files give back the very same values, also from version 1', async () => {
    const out = join(temporaryFolder(), 'out')
    await sc.parallelize(EVERY_KIND, { numSlices: 20 }).saveAsObjectFile(out)
    expect(await sc.objectFile(out).collect()).toEqual(EVERY_KIND)
    const stored = fileURLToPath(new URL('../fixtures/core/objects-v1', import.meta.url))
    expect(await sc.objectFile(stored).collect()).toEqual(EVERY_KIND)

    const bytes = readFileSync(stored)
    const folder = folderOf({ newer: Buffer.from(bytes).fill(2, 8, 9), cut: bytes.subarray(0, -1), text: 'hello' })
    const failure = async (name) => (await failureOf(sc.objectFile(join(folder, name)).count())).message
    expect(await failure('newer')).toContain('version 2 of the value format')
    expect(await failure('cut')).toContain('cut short')
    expect(await failure('text')).toContain('not written by saveAsObjectFile')

    await expect(sc.parallelize([new (class Point {})()]).saveAsObjectFile(`${out}2`)).rejects.toThrow('plain object')
    expect(existsSync(`${out}2`)).toBe(false)
  })
})
