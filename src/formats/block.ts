import { type MessageBlock, messageAt, placeOfMessage } from '../clients/kafka/message-block.js'
import { asBuffer, type ByteRecords, decodeText } from '../core/util/index.js'
import type { Layout } from './layout.js'

/** UTF-8 lines, without their line ends. */
export interface LineBlock extends ByteRecords {
  kind: 'lines'
  /** The file or socket. */
  origin: string
  /** The number of the first, from 1. */
  firstLine: number
  /** Each record's line, counted from `firstLine`. Absent where they simply follow one another. */
  lineOffsets?: Int32Array
  /** Present where the source cut the text by its format, so that every line here is a record. */
  layout?: Layout
}

/** Whatever a receiver stored. */
export interface ObjectBlock {
  kind: 'objects'
  count: number
  values: unknown[]
  origin: string
  /** The number of the first, from 1. */
  firstRecord: number
  /** For values made from Kafka records: their timestamps, in epoch milliseconds. */
  timestamps?: Float64Array
  /** Present where the values are the rows of a table. */
  layout?: Layout
}

/** A run of records from one source. Plain data, so that it can go to another thread or into a log. */
export type Block = LineBlock | MessageBlock | ObjectBlock

/** A record as users' functions see it. */
export function recordAt(block: Block, index: number): unknown {
  if (block.kind === 'objects') return block.values[index]
  if (block.kind === 'messages') return messageAt(block, index)
  return decodeText(asBuffer(block.bytes), block.starts[index], block.ends[index])
}

/** Where a person would find the record. */
export function placeOf(block: Block, index: number): string {
  if (block.kind === 'objects') return `${block.origin} record ${block.firstRecord + index}`
  if (block.kind === 'messages') return placeOfMessage(block, index)
  return `${block.origin} line ${lineOf(block, index)}`
}

export const lineOf = (block: LineBlock, index: number): number =>
  block.firstLine + (block.lineOffsets?.[index] ?? index)

/** Records `from` up to `to`, sharing the block's memory. */
export function sliceBlock<B extends Block>(block: B, from: number, to: number): B {
  if (from === 0 && to === block.count) return block
  const count = to - from
  if (block.kind === 'objects') {
    const timestamps = block.timestamps && { timestamps: block.timestamps.subarray(from, to) }
    return {
      ...block,
      ...timestamps,
      count,
      values: block.values.slice(from, to),
      firstRecord: block.firstRecord + from,
    }
  }
  const [starts, ends] = [block.starts.subarray(from, to), block.ends.subarray(from, to)]
  if (block.kind === 'messages') {
    const [heads, timestamps] = [block.heads.subarray(from, to), block.timestamps.subarray(from, to)]
    return { ...block, count, starts, ends, heads, timestamps }
  }
  if (block.lineOffsets) return { ...block, count, starts, ends, lineOffsets: block.lineOffsets.subarray(from, to) }
  return { ...block, count, starts, ends, firstLine: block.firstLine + from }
}
