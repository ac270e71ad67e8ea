import { cpSync } from 'node:fs'
import { StreamingContext } from 'tidegraph'
import { expect, onTestFinished, test, vi } from 'vitest'
import { LiveGraph } from '#dist/graph/live/live-graph.js'
import { runBulk } from '../graph/live/support.js'
import { fileWith } from '../support/edges.js'
import { temporaryFolder } from '../support/files.js'
import { manualJob, recordingLogger } from '../support/streams.js'

test("a large batch's pieces are small, and make up the entry that it would give whole", () => {
  const [whole, pieced] = [0, 1].map(() => new LiveGraph({}, { checkpointed: true }))
  for (const graph of [whole, pieced]) runBulk(graph, 12_000, (at) => [2 * at, 2 * at + 1])
  const pieces = []
  for (let piece = pieced.takePiece(); piece; piece = pieced.takePiece()) pieces.push(Buffer.from(piece))
  pieces.push(pieced.takeChanges())
  expect(Buffer.concat(pieces).equals(whole.takeChanges())).toBe(true)
  expect(pieces.length).toBeGreaterThan(2)
  expect(Math.max(...pieces.map(({ length }) => length))).toBeLessThan(600_000)
})

test('the pieces of a batch that crashed count for nothing, and those of one that was logged restore it', async () => {
  const edges = 250_000
  const path = fileWith(Array.from({ length: edges }, (_, at) => `${at % 997} ${at % 1009}`).join('\n'))
  const checkpoint = temporaryFolder()
  const seen = []
  const run = async (onBatch) => {
    const ssc = new StreamingContext({ checkpoint, batchInterval: '10s', logger: recordingLogger() })
    ssc
      .textFileStream(path)
      .toGraph()
      .foreachBatch((view) => onBatch(seen.push([view.summary.edges, view.summary.vertices])))
    await ssc.start()
    await ssc.awaitTermination()
  }
  const crash = () => {
    throw new Error('crash')
  }
  const takePiece = vi.spyOn(LiveGraph.prototype, 'takePiece')
  const finish = vi.spyOn(LiveGraph.prototype, 'finishBatch').mockImplementationOnce(crash)
  onTestFinished(() => vi.restoreAllMocks())
  await expect(run(() => {})).rejects.toThrow('crash')
  expect(takePiece.mock.results.filter(({ value }) => value).length).toBeGreaterThan(0)

  await expect(run(() => seen.at(-1)[0] === edges && crash())).rejects.toThrow('crash')
  finish.mockClear()
  await run(() => {})
  expect(seen.slice(-2)).toEqual([0, 1].map(() => [edges, 1009]))
  expect(finish).not.toHaveBeenCalled()
})

test('a stored log whose one batch is in pieces resumes', async () => {
  const checkpoint = temporaryFolder()
  cpSync(new URL('../fixtures/checkpoint-v2', import.meta.url), checkpoint, { recursive: true })
  const { ssc, stream, tick } = manualJob({ checkpoint })
  const graph = stream.toGraph().foreachBatch(() => {})
  await ssc.start()
  await tick({ src: 'cy', dst: 7 })
  expect(await graph.read(async (view) => [view.batch, view.summary.edges, await view.members(2)])).toEqual([
    2,
    4,
    ['7', '8', 'ada', 'bo', 'cy'],
  ])
})
