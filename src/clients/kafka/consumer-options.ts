import { printable } from '../../core/text.js'
import { badArgument, type Duration, mustBe, oneOf, toMilliseconds, wholeNumber } from '../../core/util/index.js'
import { checkConnection, checkTopic, type KafkaConnection, withSecurity } from './settings.js'

/** The next offset to read, by topic and partition: `{ payments: { 0: 120, 1: '97' } }`. */
export type KafkaOffsets = Record<string, Record<number, number | string | bigint>>

export interface KafkaOptions extends KafkaConnection {
  /** Names, or a pattern that also finds topics made later. */
  topics: string[] | RegExp
  /**
   * Where a job without a checkpointed position starts: `'earliest'` (the default), `'latest'`, a time (a date,
   * ISO 8601 or epoch milliseconds), or offsets, where partitions left out start at their earliest.
   */
  from?: 'earliest' | 'latest' | Date | number | (string & {}) | KafkaOffsets
  /** What to do when unread records are gone: `'fail'` (the default), or warn and `'continue'`. */
  onDataLoss?: 'fail' | 'continue'
  /** The consumer group under which positions are published for lag tools: `tidegraph-JOB`, or `false` for none. */
  groupId?: string | false
  /** The most that one record batch may decompress to, in bytes. 64 MiB by default. */
  maxKafkaBatchBytes?: number
  /** How often to look for new partitions and topics. `'5s'` by default. */
  refreshInterval?: Duration
}

/** `time` is in epoch milliseconds. */
export type Start = 'earliest' | 'latest' | { time: number } | { offsets: Map<string, Map<number, bigint>> }

export interface SourceSettings extends Omit<KafkaOptions, 'from'> {
  from: Start
  maxKafkaBatchBytes: number
  refreshInterval: number
}

export function sourceSettings(options: KafkaOptions): SourceSettings {
  const { onDataLoss = 'fail', groupId, maxKafkaBatchBytes = 64 * 2 ** 20 } = options
  checkConnection(options)
  oneOf(onDataLoss, ['fail', 'continue'], 'onDataLoss')
  if (groupId === '') throw mustBe('groupId', 'a name', groupId)
  wholeNumber(maxKafkaBatchBytes, 'maxKafkaBatchBytes', 1, 2 ** 30)
  return {
    ...withSecurity(options),
    topics: topicsOf(options),
    from: startOf(options.from ?? 'earliest'),
    maxKafkaBatchBytes,
    refreshInterval: toMilliseconds(options.refreshInterval ?? '5s', 'refreshInterval'),
  }
}

function topicsOf({ topics }: KafkaOptions): string[] | RegExp {
  if (topics instanceof RegExp) return topics
  if (!Array.isArray(topics) || topics.length === 0) throw badArgument('topics must be a list of names or a RegExp')
  topics.forEach(checkTopic)
  return [...new Set(topics)].sort()
}

function startOf(from: NonNullable<KafkaOptions['from']>): Start {
  if (from === 'earliest') return 'earliest'
  if (from === 'latest') return 'latest'
  if (typeof from === 'object' && !(from instanceof Date)) {
    return { offsets: new Map(Object.entries(from).map(([topic, offsets]) => [topic, offsetsOf(topic, offsets)])) }
  }
  // Date.parse finds a date in almost any text, so it gets only what looks like ISO 8601.
  const time = typeof from === 'string' && /^\d{4}-\d\d-\d\d/.test(from) ? Date.parse(from) : Number(from)
  if (from !== '' && time >= 0 && time <= 8.64e15) return { time: Math.ceil(time) }
  throw mustBe('from', 'earliest, latest or a time such as 2026-01-31T10:00Z', from)
}

function offsetsOf(topic: string, offsets: KafkaOffsets[string]): Map<number, bigint> {
  const entries = typeof offsets === 'object' && offsets ? Object.entries(offsets) : []
  if (entries.length === 0 || !entries.flat().every((number) => /^\d{1,19}$/.test(String(number)))) {
    throw badArgument(`from must give topic ${printable(topic)} whole offsets by partition, such as { 0: 120 }`)
  }
  return new Map(entries.map(([partition, offset]) => [Number(partition), BigInt(offset)]))
}
