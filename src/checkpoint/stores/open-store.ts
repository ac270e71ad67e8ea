import { existsSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { connectRedis, isRedisUrl, parseRedisUrl, RedisConnection } from '../../clients/redis/index.js'
import { badArgument, checkName } from '../../core/util/index.js'
import { FolderStore } from './folder-store.js'
import { RedisStore } from './redis-store.js'
import type { Store } from './store.js'

/** `host:port`, or a Redis URL with a slip in it. */
const LIKE_AN_ADDRESS = /^(rediss?(\+\w+)?(:|\/\/)|([^/\\]*@)?([\w.-]+|\[[\da-f:]+\]):\d{2,5}(\/\d*)?$)/i

/** Writes nothing. With `knownToWork`, a Redis that does not answer is taken to be unavailable rather than misspelt. */
export async function openStore(uri: string, job: string, { knownToWork = false } = {}): Promise<Store> {
  // The name becomes a folder, and part of a key.
  checkName(job, 'job')
  if (isRedisUrl(uri)) {
    const redis = knownToWork ? new RedisConnection(parseRedisUrl(uri), { knownToWork }) : await connectRedis(uri)
    return new RedisStore(redis, job)
  }
  if (uri.startsWith('file:///')) return new FolderStore(fileURLToPath(uri), job)
  if (uri === '' || /^[a-z][\w+.-]*:\/\//i.test(uri)) {
    throw badArgument('A checkpoint is a folder or a redis:// URL')
  }
  if (LIKE_AN_ADDRESS.test(uri) && !existsSync(uri)) {
    // It is not quoted, since it may hold a password.
    throw badArgument(
      'The checkpoint looks like an address. Write redis://host:port, or ./ before the name of a folder',
    )
  }
  return new FolderStore(uri, job)
}
