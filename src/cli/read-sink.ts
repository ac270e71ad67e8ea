import type { Command } from 'commander'
import { connectRedis, isRedisUrl, keyPrefix } from '../clients/redis/index.js'
import { printable } from '../core/text.js'
import { badArgument } from '../core/util/index.js'
import type { RedisReader } from '../sinks/index.js'
import { repeated } from './flag-values.js'

export interface SinkFlags {
  job: string
  sink?: string[]
}

/** For the commands that read a job's Redis sink. `--sink` is there so that they can share the job's config file. */
export function addSinkFlags(command: Command): Command {
  return command
    .argument('[redis]', 'the URL of the Redis sink (default: redis://localhost)')
    .option('--job <name>', 'the job whose results to read', 'default')
    .option('--sink <uri>', 'the same as the argument; of several, the first in Redis is read', repeated)
}

/** `absence` is what to say if the sink holds nothing. */
export async function withSink(
  uri: string | undefined,
  { job, sink = ['redis://localhost'] }: SinkFlags,
  use: (reader: RedisReader, absence: string) => Promise<void>,
): Promise<void> {
  const chosen = (uri === undefined ? sink : [uri]).find(isRedisUrl)
  if (!chosen) throw badArgument('This command reads a Redis sink: give a URL such as redis://localhost')
  const { RedisReader, splitPrefix } = await import('../sinks/index.js')
  const { url, prefix } = splitPrefix(chosen)
  const redis = await connectRedis(url)
  const whose = prefix === undefined ? `of the job "${printable(job)}"` : `under ${printable(prefix)}`
  try {
    await use(new RedisReader(redis, prefix ?? keyPrefix(job)), `${redis.name} holds no results ${whose}`)
  } finally {
    redis.close()
  }
}
