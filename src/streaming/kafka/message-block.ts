import type { ByteRecords } from '../sources/block.js'

/** A Kafka record as users' functions see it. */
export interface KafkaRecord {
  topic: string
  partition: number
  /** A string, since offsets can pass 2^53. */
  offset: string
  /** Epoch milliseconds. */
  timestamp: number
  key: Buffer | null
  /** `null` for a tombstone. */
  value: Buffer | null
  headers: Record<string, Buffer | null>
}

/** Kafka records in merged order. `starts` and `ends` bound the values; a tombstone has -1 in both. */
export interface MessageBlock extends ByteRecords {
  kind: 'messages'
  /** Epoch milliseconds; negative where the producer set none. */
  timestamps: Float64Array
}

export function messageAt(_block: MessageBlock, _index: number): KafkaRecord {
  throw new Error('No source makes message blocks yet')
}

export function placeOfMessage(_block: MessageBlock, index: number): string {
  return `message ${index}`
}
