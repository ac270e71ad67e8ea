import { fileURLToPath } from 'node:url'
import { isRedisUrl } from '../clients/redis/index.js'
import { printable, withoutSecrets } from '../core/text.js'
import { badArgument } from '../core/util/index.js'
import type { Sink } from '../streaming/index.js'
import { fileSink } from './file/sink.js'
import { kafkaSink } from './kafka/sink.js'
import { isPostgresUrl, type PostgresSinkOptions, postgresSink } from './postgres/sink.js'
import { type RedisSinkOptions, redisSink } from './redis/sink.js'
import { type WebhookSinkOptions, webhookSink } from './webhook/sink.js'

export interface SinkDefaults {
  redis?: RedisSinkOptions
  postgres?: PostgresSinkOptions
  webhook?: WebhookSinkOptions
}

/** The sink that `--sink URI` names. A Redis URL may have `?prefix=`, PostgreSQL's `?schema=`, and a webhook's `#NAME`. */
export function sinkFromUri(uri: string, defaults: SinkDefaults = {}): Sink<unknown> {
  if (isRedisUrl(uri)) {
    const { url, prefix = defaults.redis?.prefix } = splitPrefix(uri)
    return redisSink(url, { ...defaults.redis, prefix })
  }
  if (/^kafka:\/\//i.test(uri)) return kafkaSink(uri)
  if (isPostgresUrl(uri)) return postgresSink(uri, /[?&]schema=/.test(uri) ? {} : defaults.postgres)
  if (/^https?:\/\//i.test(uri)) {
    const [url, name = defaults.webhook?.name] = uri.split('#')
    return webhookSink(url, { ...defaults.webhook, name })
  }
  if (/^file:\/\/\//i.test(uri)) return fileSink(fileURLToPath(uri))
  if (!uri.includes('://') && /\.(jsonl|ndjson|json)$/i.test(uri)) return fileSink(uri)
  const shown = printable(withoutSecrets(uri))
  throw badArgument(
    `A sink is a .jsonl file, redis://host, kafka://host:port/topic, postgres://host/database or https://…, not "${shown}"`,
  )
}

/** Takes the `prefix` parameter out of a Redis URL. */
export function splitPrefix(uri: string): { url: string; prefix?: string } {
  const [, server, query] = /^([^?]*)\??(.*)$/s.exec(uri) as string[]
  const parameters = new URLSearchParams(query)
  const prefix = parameters.get('prefix') ?? undefined
  parameters.delete('prefix')
  return { url: parameters.size > 0 ? `${server}?${parameters}` : server, prefix }
}
