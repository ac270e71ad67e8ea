import { cpSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { expect, test } from 'vitest'
import { ClusterLike, temporaryContext } from '../../../support/contexts.js'
import { temporaryFolder } from '../../../support/files.js'
import { sorted } from '../../../support/queued.js'
import { collectBatches, manualJob } from '../../../support/streams.js'

const fixture = (format) => fileURLToPath(new URL(`../../../fixtures/state/format-${format}`, import.meta.url))

// Made from text, because unnamed states are known by their functions' source, which a formatter might change.
const [asPair, add, keep, append] = [
  'return [a, 1]',
  'return a + b',
  'return (b ?? 0) + a.length',
  'if (c.isTimingOut()) return [a, c.get()]; c.update([...(c.get() ?? []), b])',
].map((body) => new Function('a', 'b', 'c', body))

function program(checkpoint, partitions) {
  const context = temporaryContext({ defaultParallelism: partitions }, partitions > 1 ? ClusterLike : undefined)
  const job = manualJob({ checkpoint, context })
  const pairs = job.stream.map(asPair)
  const streams = [
    job.stream.window('3s'),
    job.stream.countByWindow('3s'),
    job.stream.reduceByWindow(add, '3s', { slide: '3s' }),
    job.stream.countByValueAndWindow('3s'),
    pairs.reduceByKeyAndWindow(add, '3s'),
    pairs.updateStateByKey(keep),
    pairs.mapWithState(append, { timeout: '1s' }),
  ]
  return { ...job, outputs: streams.map(collectBatches) }
}

// Both were made from the ticks [a] and [b]: format 1 on one machine, and format 2 in two partitions.
test.each([
  [1, 1],
  [1, 3],
  [2, 1],
  [2, 3],
])('format %i resumes under the same names in %i partitions', async (format, partitions) => {
  const checkpoint = temporaryFolder()
  cpSync(fixture(format), checkpoint, { recursive: true })
  const { ssc, tick, outputs } = program(checkpoint, partitions)
  await ssc.start()
  await tick('b')
  const counts = [
    ['a', 1],
    ['b', 2],
  ]
  const [window, ...others] = outputs.flat()
  expect([window, ...others.map(sorted)]).toEqual([['a', 'b', 'b'], [3], ['abb'], counts, counts, counts, [['a', [1]]]])
})
