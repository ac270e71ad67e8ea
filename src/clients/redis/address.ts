import { readFileSync } from 'node:fs'
import type { ConnectionOptions } from 'node:tls'
import { messageOf, type UsageError } from '../../core/errors.js'
import { printable } from '../../core/text.js'
import { badArgument } from '../../core/util/index.js'

export interface RedisAddress {
  /** The URL without credentials or query, and with every default filled in. */
  name: string
  topology: 'single' | 'sentinel' | 'cluster'
  nodes: { host: string; port: number }[]
  db: number
  /** The master's name, which the sentinels know it by. */
  master?: string
  username?: string
  password?: string
  sentinelUsername?: string
  sentinelPassword?: string
  tls?: ConnectionOptions
}

// `URL` takes only one host.
const REDIS_URL = /^(rediss?)(?:\+(sentinel|cluster))?:\/\/(?:([^/?#]*)@)?([^/?#@]*)(?:\/([^?#@]*))?(?:\?([^#]*))?$/i
const TLS_FILES = ['ca', 'cert', 'key']
const PARAMETERS = [...TLS_FILES, 'servername', 'sentinelUsername', 'sentinelPassword']

export function isRedisUrl(text: string): boolean {
  return /^rediss?(\+\w+)?:\/\//i.test(text)
}

/**
 * Reads `redis://[user:password@]host[:port][/db]`, `redis+sentinel://host,host/master[/db]` or
 * `redis+cluster://host,host`. `rediss` in place of `redis` means TLS. No error repeats any part of the URL that could
 * be a misplaced password.
 */
export function parseRedisUrl(url: string): RedisAddress {
  const match = REDIS_URL.exec(url)
  if (!match) throw badUrl('is redis://, redis+sentinel:// or redis+cluster://, with its password percent-encoded')
  const [, scheme, form, credentials = '', hosts, path = '', query] = match
  const topology = (form?.toLowerCase() ?? 'single') as RedisAddress['topology']
  const nodes = hosts.split(',').map((node) => parseNode(node, topology === 'sentinel' ? 26379 : 6379))
  if (topology === 'single' && nodes.length > 1) throw badUrl('with several hosts is redis+sentinel or redis+cluster')

  const segments = path.split('/').filter(Boolean)
  const master = topology === 'sentinel' ? segments.shift() : undefined
  if (topology === 'sentinel' && !master) throw badUrl('for Sentinel names the master: redis+sentinel://host/master')
  if (!/^\d{0,9}$/.test(segments.join('/'))) throw badUrl('ends in the number of a database, if in anything')
  const db = Number(segments[0] ?? 0)
  if (topology === 'cluster' && db !== 0) throw badUrl('for a cluster cannot choose a database')

  const parameters = new URLSearchParams(query)
  if ([...parameters.keys()].some((key) => !PARAMETERS.includes(key))) {
    throw badUrl(`takes only the parameters ${PARAMETERS.join(', ')}`)
  }
  const secure = scheme.toLowerCase() === 'rediss'
  if (!secure && TLS_FILES.some((key) => parameters.has(key))) throw badUrl('with a certificate starts with rediss')

  const [username, ...password] = credentials.split(':')
  const places = nodes.map(({ host, port }) => `${host.includes(':') ? `[${host}]` : host}:${port}`)
  return {
    name: [`${url.slice(0, url.indexOf(':')).toLowerCase()}://${places}`, master, db].filter(Boolean).join('/'),
    topology,
    nodes,
    db,
    master: master && decode(master),
    username: decode(username) || undefined,
    password: decode(password.join(':')) || process.env.TIDEGRAPH_REDIS_PASSWORD || undefined,
    sentinelUsername: parameters.get('sentinelUsername') ?? undefined,
    sentinelPassword: parameters.get('sentinelPassword') ?? undefined,
    tls: secure ? tlsOptions(parameters) : undefined,
  }
}

function parseNode(text: string, defaultPort: number): { host: string; port: number } {
  const match = /^(?:\[([\da-f:.]+)\]|([\w.-]*))(?::(\d+))?$/i.exec(text)
  const port = Number(match?.[3] ?? defaultPort)
  if (!match || port < 1 || port > 65535) throw badUrl('gives each server as host or host:port')
  return { host: match[1] || match[2] || 'localhost', port }
}

function tlsOptions(parameters: URLSearchParams): ConnectionOptions {
  const files = TLS_FILES.flatMap((key) => parameters.getAll(key).map((path) => [key, readPem(key, path)]))
  return { ...Object.fromEntries(files), servername: parameters.get('servername') ?? undefined }
}

function readPem(parameter: string, path: string): Buffer {
  try {
    return readFileSync(path)
  } catch (error) {
    throw badUrl(`names a ${parameter} file that cannot be read: ${printable(messageOf(error))}`)
  }
}

function decode(text: string): string {
  try {
    return decodeURIComponent(text)
  } catch {
    throw badUrl('writes a percent sign as %25')
  }
}

function badUrl(rule: string): UsageError {
  return badArgument(`A Redis URL ${rule}`)
}
