import fc from 'fast-check'
import { expect, test } from 'vitest'
import { PartitionIndex, planSlices } from '#dist/streaming/cluster/kafka-index.js'

const partition = fc.array(fc.record({ gap: fc.nat(2), time: fc.nat(6) }), { maxLength: 15 })
const upTo = (max) => fc.integer({ min: 1, max })

/** The records that come first among each partition's first, by time and then partition. */
function plainMerge(partitions) {
  const queues = partitions.map((records) => [...records])
  return partitions.flat().map(() => {
    const waiting = queues.filter((queue) => queue.length > 0)
    return waiting.reduce((best, queue) => (queue[0].time < best[0].time ? queue : best)).shift()
  })
}

test('slices, each merged by itself, are the merge of all, however scans, batches and slices are cut', () => {
  const partitions = fc.array(partition, { minLength: 1, maxLength: 4 })
  const property = fc.asyncProperty(partitions, upTo(20), upTo(7), upTo(5), async (drawn, cap, sliceRecords, seen) => {
    const logs = drawn.map((records, partition) => {
      let offset = 2n ** 60n
      return records.map(({ gap, time }) => {
        offset += BigInt(1 + gap)
        return { partition, time, offset }
      })
    })
    const within = ({ partition, from, to }) => logs[partition].filter(({ offset }) => offset >= from && offset < to)
    const indexes = logs.map((_, partition) => new PartitionIndex({ partition, from: 0n, to: 2n ** 61n }))
    const scan = async (wanted) => {
      for (const index of wanted) {
        const rest = within(index.unscanned)
        const found = rest.slice(0, seen)
        index.add({
          times: Float64Array.from(found, ({ time }) => time),
          offsets: BigInt64Array.from(found, ({ offset }) => offset),
          counts: Int32Array.from(found, () => 1),
          end: rest[seen]?.offset ?? index.range.to,
          records: found.length,
          bytes: found.length,
        })
      }
    }
    const expected = plainMerge(logs)
    for (let at = 0; at <= expected.length; at += cap) {
      const slices = await planSlices(indexes, { records: cap, bytes: Infinity, sliceRecords }, scan)
      const read = slices.map(({ ranges }) => plainMerge(ranges.map(within)))
      expect(read.flat()).toEqual(expected.slice(at, at + cap))
      expect(slices.map(({ records }) => records)).toEqual(read.map(({ length }) => length))
      for (const { records } of slices) expect(records).toBeLessThanOrEqual(sliceRecords)
    }
  })
  return fc.assert(property, { seed: 1, numRuns: 200 })
})
