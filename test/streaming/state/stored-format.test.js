import { cpSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { expect, test } from 'vitest'
import { temporaryFolder } from '../../support/files.js'
import { collectBatches, manualJob } from '../../support/streams.js'

const FIXTURE = fileURLToPath(new URL('../../fixtures/state/format-1', import.meta.url))

// Made from text, because unnamed states are known by their functions' source, which a formatter might change.
const [asPair, add, keep, append] = [
  'return [a, 1]',
  'return a + b',
  'return (b ?? 0) + a.length',
  'if (c.isTimingOut()) return [a, c.get()]; c.update([...(c.get() ?? []), b])',
].map((body) => new Function('a', 'b', 'c', body))

function program(checkpoint) {
  const job = manualJob({ checkpoint })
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

test('a checkpoint of format 1, made from the ticks [a] and [b], resumes under the same names', async () => {
  const checkpoint = temporaryFolder()
  cpSync(FIXTURE, checkpoint, { recursive: true })
  const { ssc, tick, outputs } = program(checkpoint)
  await ssc.start()
  await tick('b')
  const counts = [
    ['a', 1],
    ['b', 2],
  ]
  expect(outputs.flat()).toEqual([['a', 'b', 'b'], [3], ['abb'], counts, counts, counts, [['a', [1]]]])
})
