import { readFileSync } from 'node:fs'
import { gzipSync } from 'node:zlib'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { BlockBuilder } from '#dist/clients/kafka/consumer/block-builder.js'
import { Merge } from '#dist/clients/kafka/consumer/merge.js'
import { PartitionReader } from '#dist/clients/kafka/consumer/partition-reader.js'
import { BatchWriter } from '#dist/clients/kafka/records/batch-writer.js'
import { crc32c } from '#dist/clients/kafka/records/crc32c.js'
import { HEADER } from '#dist/clients/kafka/records/record-batch.js'
import { viewOf } from '#dist/core/util/bytes.js'
import { numbered, recordsOf, valuesOf } from './reading.js'

// The same sixty records as a broker returned them, written by kcat and by the Java producer with each codec.
const stored = JSON.parse(readFileSync(new URL('../../fixtures/kafka/batches.json', import.meta.url), 'utf8'))
const samples = Object.entries(stored).map(([name, base64]) => [name, Buffer.from(base64, 'base64')])
const plain = Buffer.from(stored['kcat none'], 'base64')
const LIMIT = 2 ** 20
const builder = new BlockBuilder()

function readerOf(batches, { partition = 0, from = 0n } = {}) {
  const reader = new PartitionReader({ topic: 'edges', partition, leader: 1 }, from, LIMIT)
  reader.accept({ batches, aborted: [], stableEnd: 0n })
  return reader
}

function mergeAll(readers) {
  const merge = new Merge(readers.filter((reader) => reader.advance()))
  const blocks = []
  try {
    while (!merge.isDone) {
      const dry = merge.fill(builder, Number.POSITIVE_INFINITY)
      if (dry) merge.resume(dry.advance())
      if (builder.room === 0) blocks.push(builder.finish())
    }
  } finally {
    blocks.push(builder.finish())
  }
  return recordsOf(blocks)
}

const read = (batches, options) => mergeAll([readerOf(batches, options)])

/** With its length and checksum made right, so that damage gets past them. */
function sealed(batch) {
  batch.writeInt32BE(batch.length - HEADER.leaderEpoch, HEADER.length)
  batch.writeInt32BE(crc32c(viewOf(batch), HEADER.attributes, batch.length), HEADER.crc)
  return batch
}

function withPayload(codec, ...parts) {
  const batch = Buffer.concat([plain.subarray(0, HEADER.size), ...parts.map((part) => Buffer.from(part))])
  batch.writeInt16BE(codec, HEADER.attributes)
  return sealed(batch)
}

function encoded(records, baseOffset = 0) {
  const writer = new BatchWriter()
  for (const record of records) writer.add(record, Number.POSITIVE_INFINITY)
  const batch = writer.finish({ producerId: '1', producerEpoch: 0 }, 0)
  batch.writeBigInt64BE(BigInt(baseOffset))
  return batch
}

test('CRC-32C gives the standard check value', () => {
  expect(crc32c(viewOf(Buffer.from('x123456789')), 1, 10) >>> 0).toBe(0xe3069283)
})

test('CRC-32C of any length and place is what dividing bit by bit gives', () => {
  const bytes = Buffer.from(Array.from({ length: 40_000 }, (_, at) => Math.imul(at, at + 0x9e3779b1) >>> 24))
  for (const from of [0, 3]) {
    for (let to = from, remainder = -1; to < bytes.length; to++) {
      const isNearSeam = [0, 5016, 18_056, 34_440].some((seam) => Math.abs(to - from - seam) < 20)
      if (isNearSeam || to % 997 === 0) expect(crc32c(viewOf(bytes), from, to)).toBe(~remainder)
      remainder ^= bytes[to]
      for (let bit = 0; bit < 8; bit++) remainder = (remainder >>> 1) ^ (remainder & 1 ? 0x82f63b78 : 0)
    }
  }
})

test('reads keys, values and times of every size of varint', () => {
  const text = fc.constantFrom(0, 1, 63, 64, 8191, 8192).map((length) => 'x'.repeat(length))
  const timestamp = fc.constantFrom(0, 63, 64, 8191, 8192, 2 ** 20 - 1, 2 ** 20)
  const record = fc.record({ key: fc.option(text), value: fc.option(text, { freq: 20 }), timestamp })
  const property = fc.property(fc.array(record), (others) => {
    const records = [{ key: null, value: 'first', timestamp: 0 }, ...others]
    const texts = ({ key, value, timestamp }) => ({ key: key && `${key}`, value: value && `${value}`, timestamp })
    expect(read(encoded(records)).map(texts)).toEqual(records)
  })
  fc.assert(property, { seed: 1, numRuns: 200 })
})

test.each(samples)('reads a batch from %s', (_, batch) => {
  expect(valuesOf(read(batch))).toEqual(numbered(60))
})

test('starts inside a batch, and leaves one that is cut off for the next fetch', () => {
  const second = encoded([{ value: 'next' }], 60)
  for (let length = 0; length < second.length; length++) {
    const reader = readerOf(Buffer.concat([plain, second.subarray(0, length)]), { from: 58n })
    expect([valuesOf(mergeAll([reader])), reader.position]).toEqual([numbered(2, 58), 60n])
  }
})

test('keeps offsets exact above 2^53, and a header named __proto__', () => {
  const headers = JSON.parse('{"__proto__":"x"}')
  const records = read(encoded([{ value: 'a' }, { value: 'b', headers }], 2n ** 53n))
  expect(records.map(({ offset }) => offset)).toEqual(['9007199254740992', '9007199254740993'])
  expect(Object.entries(records[1].headers)).toEqual([['__proto__', Buffer.from('x')]])
})

test('merges any partitions as a plain merge does', () => {
  const times = fc.array(fc.oneof(fc.integer({ min: -1, max: 6 }), fc.integer({ min: 0, max: 2 ** 44 })), {
    minLength: 1,
  })
  const partitions = fc.array(fc.array(times, { maxLength: 4 }), { maxLength: 9 })
  const property = fc.property(partitions, (partitions) => {
    const queues = []
    const readers = partitions.map((batches, partition) => {
      const queue = []
      queues.push(queue)
      const bytes = batches.map((timestamps) => {
        const records = timestamps.map((timestamp, at) => ({ timestamp, value: `${partition}/${queue.length + at}` }))
        return encoded(records, queue.push(...records) - records.length)
      })
      return readerOf(Buffer.concat(bytes), { partition })
    })
    const expected = queues.flat().map(() => {
      const waiting = queues.filter((queue) => queue.length > 0)
      return waiting.reduce((best, queue) => (queue[0].timestamp < best[0].timestamp ? queue : best)).shift()
    })
    const merged = mergeAll(readers)
    expect(merged.map(({ timestamp, value }) => ({ timestamp, value: String(value) }))).toEqual(expected)
    expect(merged.map(({ partition, offset }) => `${partition}/${offset}`)).toEqual(valuesOf(merged))
  })
  fc.assert(property, { seed: 1, numRuns: 300 })
})

describe('refuses', () => {
  test('a changed byte, by its place', () => {
    const damaged = Buffer.concat([plain, encoded([{ value: 'next' }], 60)])
    damaged[damaged.length - 3] ^= 1
    expect(() => read(damaged)).toThrow('topic edges partition 0 offset 60 is unreadable: its checksum is wrong')
  })

  test('an older format and an unknown codec, by name', () => {
    expect(() => read(Buffer.from(plain).fill(1, HEADER.magic, HEADER.magic + 1))).toThrow('it has format 1')
    expect(() => read(withPayload(5, [0]))).toThrow('compression type 5 is unknown')
  })

  const lz4Run = [0x1f, 0, 1, 0, ...Array(60_000).fill(255), 0, 0]
  const lz4Length = [lz4Run.length & 255, lz4Run.length >>> 8, 0, 0]
  const zstdMagic = [0x28, 0xb5, 0x2f, 0xfd]
  const zstdRun = (isLast) => [2 + Number(isLast), 0, 0x10, 0]
  test.each([
    ['gzip', () => withPayload(1, gzipSync(Buffer.alloc(20 * LIMIT)))],
    ['snappy', () => withPayload(2, [0xff, 0xff, 0xff, 0xff, 0x0f, 0])],
    ['lz4', () => withPayload(3, [0x04, 0x22, 0x4d, 0x18, 0x60, 0x70, 0], lz4Length, lz4Run, [0, 0, 0, 0])],
    ['zstd that says so', () => withPayload(4, zstdMagic, [0xa0, 0, 0, 0, 0x70], zstdRun(true))],
    [
      'zstd that does not',
      () => withPayload(4, zstdMagic, [0, 0xa0], ...Array(20_000).fill(zstdRun(false)), zstdRun(true)),
    ],
  ])('a batch that would decompress past the limit: %s', (_, batch) => {
    expect(() => read(batch())).toThrow(expect.objectContaining({ name: 'LimitError' }))
  })
})

test.each(samples)('damage to a batch from %s gives records or a clear error, in little memory', (_, sample) => {
  const place = fc.oneof(fc.integer({ min: HEADER.attributes, max: HEADER.size + 24 }), fc.nat(sample.length - 1))
  const edits = fc.array(fc.tuple(place, fc.oneof(fc.nat(255), fc.constantFrom(0, 0x7f, 0x80, 0xff))), { maxLength: 4 })
  const length = fc.option(fc.integer({ min: HEADER.size, max: sample.length }), { freq: 2, nil: sample.length })
  let refused = 0
  const property = fc.property(edits, length, fc.nat(9), (edits, length, leaveUnsealed) => {
    const batch = Buffer.from(sample)
    for (const [at, byte] of edits) batch[at] = byte
    const before = process.memoryUsage().arrayBuffers
    try {
      read(leaveUnsealed === 0 ? batch : sealed(batch.subarray(0, length)))
    } catch (error) {
      if (!['KAFKA_BAD_BATCH', 'KAFKA_BATCH_TOO_LARGE'].includes(error.code)) throw error
      refused++
    }
    return process.memoryUsage().arrayBuffers - before < 8 * LIMIT
  })
  fc.assert(property, { seed: 1, numRuns: 600 })
  expect(refused).toBeGreaterThan(200)
})
