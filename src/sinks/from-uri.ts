import { fileURLToPath } from 'node:url'
import { isRedisUrl } from '../clients/redis/index.js'
import { printable, withoutSecrets } from '../core/text.js'
import { badArgument } from '../core/util/index.js'
import type { Sink } from '../streaming/index.js'
import { fileSink } from './file/sink.js'
import { kafkaSink } from './kafka/sink.js'
import { type RedisSinkOptions, redisSink } from './redis/sink.js'

export interface SinkDefaults {
  redis?: RedisSinkOptions
}

/** The sink that `--sink URI` names: a `.jsonl` file, `redis://…` with an optional `?prefix=`, or `kafka://…`. */
export function sinkFromUri(uri: string, defaults: SinkDefaults = {}): Sink<unknown> {
  if (isRedisUrl(uri)) {
    const { url, prefix = defaults.redis?.prefix } = splitPrefix(uri)
    return redisSink(url, { ...defaults.redis, prefix })
  }
  if (/^kafka:\/\//i.test(uri)) return kafkaSink(uri)
  if (/^file:\/\/\//i.test(uri)) return fileSink(fileURLToPath(uri))
  if (!uri.includes('://') && /\.(jsonl|ndjson|json)$/i.test(uri)) return fileSink(uri)
  const shown = printable(withoutSecrets(uri))
  throw badArgument(`A sink is a .jsonl file, redis://host or kafka://host:port/topic, not "${shown}"`)
}

/** Takes the `prefix` parameter out of a Redis URL. */
export function splitPrefix(uri: string): { url: string; prefix?: string } {
  const [, server, query] = /^([^?]*)\??(.*)$/s.exec(uri) as string[]
  const parameters = new URLSearchParams(query)
  const prefix = parameters.get('prefix') ?? undefined
  parameters.delete('prefix')
  return { url: parameters.size > 0 ? `${server}?${parameters}` : server, prefix }
}
