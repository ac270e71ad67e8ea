import { statSync } from 'node:fs'
import { UsageError } from '../core/errors.js'
import { printable } from '../core/text.js'
import type { DStream, EdgeOptions, StreamingContext } from '../index.js'
import { parseKafkaUrl } from '../streaming/kafka/settings.js'

export interface SourceFlags {
  from?: string
  onDataLoss?: 'fail' | 'continue'
  group?: string
  maxKafkaBatchBytes?: number
}

/** The stream that a SOURCE argument names. */
export function streamOf(
  ssc: StreamingContext,
  source: string,
  edges: EdgeOptions,
  flags: SourceFlags,
): DStream<unknown> {
  const scheme = schemeOf(source)
  if (scheme === undefined) return ssc.textFileStream(source, { edges })
  if (scheme === 'kafka') {
    const { from, onDataLoss, group: groupId, maxKafkaBatchBytes: maxBatchBytes } = flags
    return ssc.kafkaStream({ ...parseKafkaUrl(source), from, onDataLoss, groupId, maxBatchBytes })
  }
  const [, host, port] = /^tcp:\/\/\[?([\w.:-]+?)\]?:(\d+)\/?$/i.exec(source) ?? []
  if (port) return ssc.socketTextStream(host, Number(port), { edges })
  const forms = 'a file, a folder, -, tcp://host:port or kafka://host:port/topic'
  throw new UsageError('BAD_SOURCE', `A source is ${forms}, not "${printable(source)}"`)
}

export function isEndless(source: string): boolean {
  return schemeOf(source) !== undefined || statSync(source, { throwIfNoEntry: false })?.isDirectory() === true
}

function schemeOf(source: string): string | undefined {
  return /^([a-z][a-z0-9+]+):\/\//i.exec(source)?.[1].toLowerCase()
}
