import { execFileSync } from 'node:child_process'
import { appendFileSync, copyFileSync, cpSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { fileSink } from '#dist/sinks/file/sink.js'
import { temporaryFolder } from '../support/files.js'
import { readFileTables, readJsonLines } from '../support/sink-tables.js'
import { History, inChunks, randomHistory, sinkContext, summaryOf } from './history.js'
import { sinkSuite } from './suite.js'

const newPath = () => join(temporaryFolder(), 'out.jsonl')
const fixtures = join(import.meta.dirname, '../fixtures/sinks')

async function opened(path, overrides) {
  const sink = fileSink(path)
  onTestFinished(() => sink.close())
  return { sink, held: await sink.open(sinkContext(overrides)) }
}

async function writeValues(sink, number, values) {
  await sink.write({ number, rebuild: false, records: inChunks(values) })
  await sink.commit(summaryOf(number))
}

sinkSuite('fileSink', () => {
  const path = join(temporaryFolder(), 'new', 'folder', 'out.jsonl')
  return { sink: () => fileSink(path), tables: () => readFileTables(path), values: () => readJsonLines(path) }
})

test('a file cut at any byte goes on from its last whole batch', async () => {
  const tricky = { id: '\n{"type":"batch","batch":9,"version":1}\n', component: 1 }
  const history = new History([[], [tricky], [tricky, { id: 'é', component: 1 }]])
  const path = newPath()
  await history.play((await opened(path)).sink, 1, 3)
  const whole = readFileSync(path)
  const ends = [...whole.toString('latin1').matchAll(/"epoch":1}\n/g)].map((match) => match.index + match[0].length)
  expect(ends).toHaveLength(3)
  for (let length = 0; length <= whole.length; length++) {
    writeFileSync(path, whole.subarray(0, length))
    const sink = fileSink(path)
    const kept = ends.filter((end) => end <= length)
    expect(await sink.open(sinkContext())).toBe(kept.length)
    await sink.close()
    expect(readFileSync(path)).toHaveLength(kept.at(-1) ?? 0)
  }
})

test('zeros left by a power cut are cut off', async () => {
  const path = newPath()
  await randomHistory(1).play((await opened(path)).sink, 1, 2)
  const whole = readFileSync(path, 'utf8')
  // Long enough to put the start of the last batch line astride two of the blocks in which the file is searched.
  appendFileSync(path, Buffer.alloc(65_536 - Buffer.byteLength(whole.split('\n').at(-2)) + 5))
  expect((await opened(path)).held).toBe(2)
  expect(readFileSync(path, 'utf8')).toBe(whole)
})

test.each([
  ['graph', '{"src":"a","dst":"b"}\n'],
  ['graph', '{"type":"batch","batch":1}\n'],
  ['graph', '\0\0\0binary'],
  ['records', '{"src":"a","dst":"b"}\n'],
])('a %s sink leaves alone a file that holds %j', async (content, text) => {
  const path = newPath()
  writeFileSync(path, text)
  await expect(opened(path, { content })).rejects.toMatchObject({ code: 'SINK_NOT_OURS' })
  expect(readFileSync(path, 'utf8')).toBe(text)
})

test("another job's file, and one that someone added to, are left alone", async () => {
  const path = newPath()
  await randomHistory(1).play((await opened(path, { job: 'payments' })).sink, 1)
  await expect(opened(path, { job: 'logins' })).rejects.toThrow('holds the results of the job "payments"')
  appendFileSync(path, 'my notes\n')
  await expect(opened(path, { job: 'payments' })).rejects.toMatchObject({ code: 'SINK_NOT_OURS' })
  expect(readFileSync(path, 'utf8')).toMatch(/my notes\n$/)
})

test.each([[[]], [[{ n: 1 }]]])("a stream's file that held %j and was replaced is left alone", async (values) => {
  const path = newPath()
  await writeValues((await opened(path, { content: 'records' })).sink, 1, values)
  writeFileSync(path, '{"n":2}\n')
  await expect(opened(path, { content: 'records', runId: 'run-2' })).rejects.toMatchObject({ code: 'SINK_NOT_OURS' })
})

test("a new run replaces a stream's file", async () => {
  const path = newPath()
  await writeValues((await opened(path, { content: 'records' })).sink, 1, ['old'])
  await writeValues((await opened(path, { content: 'records', runId: 'run-2' })).sink, 1, ['new'])
  expect(readJsonLines(path)).toEqual(['new'])
})

test("a graph's file that is deleted under a running job asks to be rebuilt", async () => {
  const [path, history] = [newPath(), randomHistory(1)]
  const { sink } = await opened(path)
  await history.play(sink, 1, 2)
  rmSync(path)
  await expect(history.play(sink, 3)).rejects.toMatchObject({ name: 'UnavailableError' })
  expect(await sink.open(sinkContext())).toBe(0)
  await history.play(sink, 3, 3, { rebuild: true })
  expect(readFileTables(path).vertices).toEqual(history.after(3).vertices)
})

test("a stream's file that is rotated goes on in a new one", async () => {
  const path = newPath()
  const { sink } = await opened(path, { content: 'records' })
  await writeValues(sink, 1, ['a'])
  renameSync(path, `${path}.1`)
  await expect(writeValues(sink, 2, ['b'])).rejects.toMatchObject({ name: 'UnavailableError' })
  expect(await sink.open(sinkContext({ content: 'records' }))).toBe(1)
  await writeValues(sink, 2, ['b'])
  expect([readJsonLines(`${path}.1`), readJsonLines(path)]).toEqual([['a'], ['b']])
})

test('a run whose file was taken by a later one stops instead of taking it back', async () => {
  const [path, history] = [newPath(), randomHistory(1)]
  const { sink } = await opened(path)
  await history.play(sink, 1, 2)
  await history.play((await opened(path, { runId: 'run-2' })).sink, 1)
  await expect(history.play(sink, 3)).rejects.toMatchObject({ code: 'SINK_LOST' })
  await expect(sink.open(sinkContext())).rejects.toMatchObject({ code: 'SINK_TAKEN_OVER' })
})

test('a folder, and a path that cannot be made, are named', async () => {
  await expect(opened(temporaryFolder())).rejects.toMatchObject({ code: 'SINK_NOT_A_FILE' })
  const path = newPath()
  writeFileSync(path, '')
  await expect(opened(join(path, 'x.jsonl'))).rejects.toThrow(`Cannot write ${join(path, 'x.jsonl')}: E`)
})

test('a file that can grow no more names the cause, and ends at its last whole batch', () => {
  const path = newPath()
  const program = `
    import { fileSink } from '#dist/sinks/index.js'
    process.on('SIGXFSZ', () => {})
    const sink = fileSink(process.argv[1])
    await sink.open({ job: 'test', runId: 'run-1', epoch: 1, content: 'records' })
    await sink.write({ number: 1, records: [['small']] })
    await sink.commit({ batch: 1 })
    await sink.write({ number: 2, records: [['x'.repeat(100000)]] }).catch((error) => console.log(error.message))`
  const limited = ['-c', 'ulimit -f 16; exec "$@"', 'sh', process.execPath, '--input-type=module', '-e', program, path]
  expect(execFileSync('sh', limited, { encoding: 'utf8' })).toContain(`Cannot write ${path}: EFBIG`)
  expect(readJsonLines(path)).toEqual(['small'])
})

test('files in format 1 are read, and a newer format is refused by name', async () => {
  const folder = temporaryFolder()
  cpSync(fixtures, folder, { recursive: true })
  const [graph, records, newer] = ['graph-1', 'records-1', 'newer'].map((name) => join(folder, `${name}.jsonl`))
  expect((await opened(graph)).held).toBe(2)
  expect(readFileTables(graph).components).toEqual(new Map([[1, { label: 'a', size: 3 }]]))
  expect((await opened(records, { content: 'records' })).held).toBe(2)
  copyFileSync(graph, newer)
  appendFileSync(newer, '{"type":"batch","batch":3,"version":2}\n')
  await expect(opened(newer)).rejects.toThrow('is in sink format 2, and this release knows only format 1')
})
