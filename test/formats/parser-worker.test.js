import { setTimeout as sleep } from 'node:timers/promises'
import { StreamingContext } from 'tidegraph'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { EdgeReader } from '#dist/formats/edge-reader.js'
import { BlockParser } from '#dist/formats/parser-worker/block-parser.js'
import { ParserWorker } from '#dist/formats/parser-worker/parser-worker.js'
import { DeltaBlock } from '#dist/graph/live/deltas.js'
import { Rejections } from '#dist/streaming/engine/rejections.js'
import { DeltaFeed } from '#dist/streaming/graph/delta-feed.js'
import {
  ARRIVAL,
  blocksOfFile,
  deltasOf,
  fileWith,
  listeningContext,
  objectBlock,
  readBlocks,
  readValues,
} from '../support/edges.js'
import { memorySink, recordingLogger } from '../support/streams.js'

const times = (count, make) => Array.from({ length: count }, (_, at) => make(at))
const linesOf = (lines) => blocksOfFile(fileWith(lines.join('\n')), {})

describe('a parser', () => {
  const edge = { src: 'a', dst: 'b', time: '2024-01-31' }
  const parserAfter = async (values, options) =>
    new BlockParser(structuredClone((await readValues(values, options)).reader.parserConfig()), new DeltaBlock())

  test('reads as the reader does, with its options', async () => {
    const options = { srcPrefix: 'from:', ignoreIds: [7n], values: { depth: { program() {} } } }
    const values = [edge, { ...edge, dst: 7 }, { ...edge, dst: null }, { ...edge, src: 'zoë' }]
    const parser = await parserAfter([edge], options)
    expect(parser.read(objectBlock(values), ARRIVAL)).toBe(true)
    expect(deltasOf(new DeltaBlock().borrow(parser.parsed.deltas))).toEqual((await readValues(values, options)).deltas)
    expect(parser.parsed.rejected).toEqual([[2, 'its dst is null']])
  })

  test.each([
    ['teach the order of dates', { ...edge, time: '31/01/2024' }],
    ['make the reader warn', { ...edge, src: '１２' }],
    ['start a stream of text', '1 2'],
  ])('declines a block that would %s, and keeps nothing of it', async (_, value) => {
    const parser = await parserAfter([edge])
    parser.read(objectBlock([edge]), ARRIVAL)
    expect(parser.read(objectBlock([edge, {}, value]), ARRIVAL)).toBe(false)
    expect(parser.parsed).toMatchObject({ deltas: { count: 1 }, rejected: [] })
  })
})

describe('with a thread', () => {
  /** Feeds `first` until the thread is at work, and then `rest`. Gives what came of `rest`. */
  async function feedThrough(first, rest, beforeRest = () => {}) {
    const read = vi.spyOn(ParserWorker.prototype, 'read')
    onTestFinished(() => read.mockRestore())
    const { logger, signal } = listeningContext()
    const rejections = new Rejections({ skip: true, keepAll: true })
    const deltas = []
    let [blocks, toSkip] = [[], 0]
    const extend = async () => {
      if (blocks === rest) return false
      await sleep(toSkip > 100_000 ? 50 : 0)
      blocks = read.mock.calls.length > 0 ? rest : [first]
      if (blocks === rest) beforeRest(read.mock.contexts[0])
      else toSkip += first.count
      return true
    }
    // As a source that uses the memory again would, on a copy because the samples share their bytes.
    const release = vi.fn(({ bytes }) => bytes.fill(0))
    const copyOf = (block) => ({ ...block, bytes: Buffer.from(block.bytes) })
    let applied = 0
    const add = ({ deltas: block }) => {
      if (applied >= toSkip) deltas.push(...deltasOf(block))
      applied += block.count
    }
    const feed = new DeltaFeed(new EdgeReader({}, logger), { add })
    const batch = { plan: { arrival: ARRIVAL, caughtUp: true }, logger, signal, rejections, release, count() {} }
    feed.begin(batch)
    while (await extend()) await feed.add({ traced: [{ blocks: blocks.map(copyOf), steps: [] }] })
    await feed.flush()
    feed.end()
    expect(release).toHaveBeenCalledTimes(toSkip / first.count + rest.length)
    const answers = await Promise.all(read.mock.results.slice(1).map(({ value }) => value))
    const rejected = rejections.kept.map(({ place, cause }) => `${place}: ${cause}`)
    return { deltas, rejected, accepted: answers.filter(Boolean).length, thread: read.mock.contexts[0] }
  }

  async function sample() {
    const row = (at) => (at % 500 === 1 ? `u${at},,1,x` : `u${at},${at % 7},${at / 4},k${at}`)
    const [table] = await linesOf(['source,target,weight,kind', ...times(1200, row)])
    const [turned] = await linesOf(['target,source,weight,kind', ...times(1200, row)])
    const [json] = await linesOf(
      times(1500, (at) => JSON.stringify({ src: `é${at}`, dst: at, id: at, time: 1e9 + at })),
    )
    const body = (block) => ({
      ...block,
      origin: table.origin,
      count: block.count - 1,
      firstLine: 2,
      starts: block.starts.slice(1),
      ends: block.ends.slice(1),
    })
    const rest = [table, ...times(4, () => body(table)), { ...turned, origin: table.origin }]
    rest.push(...times(5, () => body(turned)), json, ...times(5, () => ({ ...json, firstLine: 9 })))
    const [first] = await linesOf(times(10_000, (at) => `${at} x`))
    const { deltas, rejected } = await readBlocks(rest)
    return { first, rest, expected: { deltas, rejected } }
  }

  test('deltas and bad records are those of one reader, even where a new header turns the columns', async () => {
    const { first, rest, expected } = await sample()
    const { accepted, thread, ...found } = await feedThrough(first, rest)
    expect(found).toEqual(expected)
    expect(accepted).toBeGreaterThan(8)
    expect(thread.state).toBe('stopped')
  })

  test('nothing is lost if the thread ends with blocks in hand', async () => {
    const { first, rest, expected } = await sample()
    const { deltas, rejected } = await feedThrough(first, rest, (thread) => thread.stop())
    expect({ deltas, rejected }).toEqual(expected)
  })
})

test.each(['local', 'local[2]'])('under %s, steps run once a record and their edges apply in order', async (master) => {
  const count = 70_000
  const line = (at) => {
    if (at % 10_000 === 5) return '{oops'
    if (at % 10_000 === 6) return '{"src":1}'
    // The one date that teaches something comes late, in the middle of a block.
    const time = at === 68_000 ? '31/01/2024' : 1e9
    return JSON.stringify({ id: at % 100, src: `s${at}`, dst: 'hub', time })
  }
  const deadLetter = memorySink()
  const path = fileWith(times(count, line).join('\n'))
  const ssc = new StreamingContext({ master, deadLetter, maxBatch: 30_000, logger: recordingLogger() })
  const calls = ssc.context.accumulator()
  const parse = (text) => {
    calls.add(1)
    return JSON.parse(text)
  }
  let members
  const graph = ssc.textFileStream(path).map(parse).toGraph()
  graph.foreachBatch(async (view) => {
    members = await view.members((await view.componentOf('hub')).id)
  })
  await ssc.start()
  await ssc.awaitTermination()
  expect(members.toSorted()).toEqual(['hub', ...times(100, (at) => `s${count - 100 + at}`)])
  expect(calls.value).toBe(count)
  const lines = deadLetter.store.batches.flatMap(({ records }) => records.map(({ place }) => +place.split(' ').at(-1)))
  expect(lines.toSorted((a, b) => a - b)).toEqual(times(7, (at) => [10_000 * at + 6, 10_000 * at + 7]).flat())
})
