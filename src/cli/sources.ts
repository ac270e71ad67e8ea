import { statSync } from 'node:fs'
import { UsageError } from '../core/errors.js'
import { printable } from '../core/text.js'
import type { DStream, EdgeOptions, StreamingContext } from '../index.js'
import { KafkaSource } from '../streaming/kafka/kafka-source.js'
import { parseKafkaUrl } from '../streaming/kafka/settings.js'
import { SocketSource } from '../streaming/sources/socket-source.js'
import type { Source } from '../streaming/sources/source.js'
import { textSource } from '../streaming/sources/text-source.js'

export interface SourceFlags {
  from?: string
  onDataLoss?: 'fail' | 'continue'
  group?: string
  maxKafkaBatchBytes?: number
  /** Files of vertices with their properties. */
  vertices?: string[]
}

/** One stream of all the SOURCE arguments, and of the files of vertices. */
export function unionOf(
  ssc: StreamingContext,
  sources: string[],
  edges: EdgeOptions,
  flags: SourceFlags,
): DStream<unknown> {
  const { encoding, maxRecordBytes, maxRowGroupBytes } = edges
  const [first, ...others] = [
    ...(flags.vertices ?? []).map((path) =>
      ssc.textFileStream(path, { edges: { vertices: true, encoding, maxRecordBytes, maxRowGroupBytes } }),
    ),
    ...sources.map((source) => streamOf(ssc, source, edges, flags)),
  ]
  return first.union(...others)
}

/** The stream that a SOURCE argument names. */
function streamOf(ssc: StreamingContext, source: string, edges: EdgeOptions, flags: SourceFlags): DStream<unknown> {
  const scheme = schemeOf(source)
  if (scheme === undefined) return ssc.textFileStream(source, { edges })
  if (scheme !== 'kafka') return ssc.socketTextStream(...addressOf(source), { edges })
  const { from, onDataLoss, group: groupId, maxKafkaBatchBytes } = flags
  return ssc.kafkaStream({ ...parseKafkaUrl(source), from, onDataLoss, groupId, maxKafkaBatchBytes })
}

/** The same source, to be read outside a job. It leaves no trace in Kafka. */
export function sourceOf(source: string, edges: EdgeOptions | undefined): Source {
  const scheme = schemeOf(source)
  if (scheme === undefined) return textSource(source, { edges })
  if (scheme !== 'kafka') return new SocketSource(...addressOf(source), { edges })
  return new KafkaSource({ ...parseKafkaUrl(source), groupId: false })
}

export function isEndless(source: string): boolean {
  return schemeOf(source) !== undefined || statSync(source, { throwIfNoEntry: false })?.isDirectory() === true
}

export function schemeOf(source: string): string | undefined {
  return /^([a-z][a-z0-9+]+):\/\//i.exec(source)?.[1].toLowerCase()
}

function addressOf(source: string): [host: string, port: number] {
  const [, host, port] = /^tcp:\/\/\[?([\w.:-]+?)\]?:(\d+)\/?$/i.exec(source) ?? []
  if (port) return [host, Number(port)]
  const forms = 'a file, a folder, -, tcp://host:port or kafka://host:port/topic'
  throw new UsageError('BAD_ARGUMENT', `A source is ${forms}, not "${printable(source)}"`)
}
