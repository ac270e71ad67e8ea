import { statSync } from 'node:fs'
import { parseKafkaUrl } from '../clients/kafka/settings.js'
import { printable } from '../core/text.js'
import { badArgument } from '../core/util/index.js'
import type { DStream, EdgeOptions, StreamingContext } from '../index.js'
import { KafkaSource, SocketSource, type Source, textSource } from '../streaming/index.js'

export interface SourceFlags {
  from?: string
  onDataLoss?: 'fail' | 'continue'
  groupId?: string
  maxKafkaBatchBytes?: number
  /** Files of vertices with their properties. */
  vertices?: string[]
}

/** What a SOURCE argument names. */
export interface SourceArgument {
  kind: 'file' | 'folder' | 'socket' | 'kafka'
  streamIn(ssc: StreamingContext, edges: EdgeOptions, flags: SourceFlags): DStream<unknown>
  /** The same source, to be read outside a job. It leaves no trace in Kafka. */
  standalone(edges: EdgeOptions | undefined): Source
}

export function parseSource(text: string): SourceArgument {
  const scheme = /^([a-z][a-z0-9+]+):\/\//i.exec(text)?.[1].toLowerCase()
  if (scheme === undefined) return pathArgument(text)
  return scheme === 'kafka' ? kafkaArgument(text) : socketArgument(text)
}

/** One stream of all the SOURCE arguments, and of the files of vertices. */
export function unionOf(
  ssc: StreamingContext,
  sources: SourceArgument[],
  edges: EdgeOptions,
  flags: SourceFlags,
): DStream<unknown> {
  const { encoding, maxRecordBytes, maxRowGroupBytes } = edges
  const [first, ...others] = [
    ...(flags.vertices ?? []).map((path) =>
      ssc.textFileStream(path, { edges: { vertices: true, encoding, maxRecordBytes, maxRowGroupBytes } }),
    ),
    ...sources.map((source) => source.streamIn(ssc, edges, flags)),
  ]
  return first.union(...others)
}

function pathArgument(path: string): SourceArgument {
  return {
    kind: statSync(path, { throwIfNoEntry: false })?.isDirectory() ? 'folder' : 'file',
    streamIn: (ssc, edges) => ssc.textFileStream(path, { edges }),
    standalone: (edges) => textSource(path, { edges }),
  }
}

function kafkaArgument(url: string): SourceArgument {
  const where = parseKafkaUrl(url)
  return {
    kind: 'kafka',
    streamIn: (ssc, _, { from, onDataLoss, groupId, maxKafkaBatchBytes }) =>
      ssc.kafkaStream({ ...where, from, onDataLoss, groupId, maxKafkaBatchBytes }),
    standalone: () => new KafkaSource({ ...where, groupId: false }),
  }
}

function socketArgument(url: string): SourceArgument {
  const [host, port] = addressOf(url)
  return {
    kind: 'socket',
    streamIn: (ssc, edges) => ssc.socketTextStream(host, port, { edges }),
    standalone: (edges) => new SocketSource(host, port, { edges }),
  }
}

function addressOf(source: string): [host: string, port: number] {
  const [, host, port] = /^tcp:\/\/\[?([\w.:-]+?)\]?:(\d+)\/?$/i.exec(source) ?? []
  if (port) return [host, Number(port)]
  const forms = 'a file, a folder, -, tcp://host:port or kafka://host:port/topic'
  throw badArgument(`A source is ${forms}, not "${printable(source)}"`)
}
