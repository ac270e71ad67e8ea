import type { ChainableCommander } from 'ioredis'
import type { BatchSummary } from '../../checkpoint/index.js'
import { execAll, type RedisConnection } from '../../clients/redis/index.js'
import type { Component, Properties, RankedVertex, SizeRange } from '../../graph/live/index.js'
import type { JobStatus } from '../../streaming/index.js'
import { checkFormat } from '../records.js'
import { rowsKey } from './keys.js'

export interface StreamEntry {
  id: string
  /** When it was added, in epoch milliseconds by the server's clock. */
  time: number
  fields: Record<string, string>
}

export interface StoredVertex extends RankedVertex {
  /** Of its component. */
  size: number
  props?: Properties
  members?: string[]
}

type Text = string | null

/** Reads the keys of a Redis sink, with plain read commands only, so that a replica or a read-only user will do. */
export class RedisReader {
  readonly #redis: RedisConnection
  readonly #prefix: string

  constructor(redis: RedisConnection, prefix: string) {
    this.#redis = redis
    this.#prefix = prefix
  }

  async head(): Promise<{ job?: string; run?: string; summary?: BatchSummary; status?: JobStatus }> {
    const [[version, job, run], [summary, status]] = await this.#all<[Text[], Text[]]>((pipeline, key) =>
      pipeline.hmget(key('sink'), 'version', 'job', 'run').mget(key('summary'), key('status')),
    )
    checkFormat(Number(version), this.#redis.name)
    return { job: job ?? undefined, run: run ?? undefined, summary: parsed(summary), status: parsed(status) }
  }

  /** Highest first. */
  async topRanks(limit: number): Promise<RankedVertex[]> {
    const ranks = await this.#highest('ranks', limit)
    const [hasComponents] = await this.#all<[number]>((pipeline, key) => pipeline.exists(key('component')))
    if (!hasComponents) return ranks.map(([id, rank]) => ({ id, component: 0, label: '', rank }))
    const components = await this.#fields('component', idsOf(ranks))
    const labels = await this.#fields('labels', components.map(String))
    // A batch that is being written may have taken a vertex or its component away between these reads.
    return ranks.flatMap(([id, rank], index) => {
      const label = labels[index]
      return label === null ? [] : { id, component: Number(components[index]), label, rank }
    })
  }

  async largestComponents(limit: number): Promise<Component[]> {
    const sizes = await this.#highest('sizes', limit)
    const labels = await this.#fields('labels', idsOf(sizes))
    return sizes.flatMap(([id, size], index) => {
      const label = labels[index]
      return label === null ? [] : { id: Number(id), label, size }
    })
  }

  /** How many components have 1 vertex, 2 to 3, 4 to 7, and so on, up to the range of the `largest`. */
  async componentSizes(largest: number): Promise<SizeRange[]> {
    const ranges = Array.from({ length: 32 - Math.clz32(largest) }, (_, bit) => ({
      min: 2 ** bit,
      max: 2 ** (bit + 1) - 1,
    }))
    const counts = await this.#all<number[]>((pipeline, key) => {
      for (const { min, max } of ranges) pipeline.zcount(key('sizes'), min, max)
    })
    return ranges.map((range, index) => ({ ...range, components: counts[index] }))
  }

  async ranksOf(ids: string[]): Promise<(number | undefined)[]> {
    const ranks = await this.#all<Text[]>((pipeline, key) => {
      for (const id of ids) pipeline.zscore(key('ranks'), id)
    })
    return ranks.map((rank) => (rank === null ? undefined : Number(rank)))
  }

  /** With up to `memberLimit` vertices of its component, if the sink lists those. */
  async vertex(id: string, memberLimit: number): Promise<StoredVertex | undefined> {
    const [component, rank, kinds, props, names] = await this.#all<[Text, Text, Text, Text, string[]]>(
      (pipeline, key) =>
        pipeline
          .hget(key('component'), id)
          .zscore(key('ranks'), id)
          .hget(key('kinds'), id)
          .hget(key('props'), id)
          .smembers(key('values')),
    )
    names.sort()
    const [label, size, members, ...values] = await this.#all<[Text, Text, string[], ...Text[]]>((pipeline, key) => {
      pipeline
        .hget(key('labels'), component ?? '')
        .zscore(key('sizes'), component ?? '')
        .smembers(key(`members:${component}`))
      for (const name of names) pipeline.hget(key(`values:${name}`), id)
    })
    const own = names.flatMap((name, index) => (values[index] === null ? [] : [[name, parsed(values[index])]]))
    if (component === null && rank === null && kinds === null && props === null && own.length === 0) return undefined
    return {
      id,
      component: Number(component),
      label: component === null ? '' : (label ?? id),
      rank: Number(rank),
      size: Number(size),
      kinds: parsed(kinds),
      props: parsed(props),
      values: own.length > 0 ? Object.fromEntries(own) : undefined,
      members: members.length > 0 ? members.sort().slice(0, memberLimit) : undefined,
    }
  }

  /** Those that have had a row, by name. */
  async standingQueries(): Promise<{ name: string; count: number }[]> {
    const [names] = await this.#all<[string[]]>((pipeline, key) => pipeline.smembers(key('queries')))
    names.sort()
    const counts = await this.#all<number[]>((pipeline, key) => {
      for (const name of names) pipeline.hlen(key(rowsKey(name)))
    })
    return names.map((name, index) => ({ name, count: counts[index] }))
  }

  /** Some of a standing query's rows, in no set order. */
  async rowsOf(query: string, limit: number): Promise<{ key: string; row: Record<string, unknown> }[]> {
    const rows = new Map<string, string>()
    let cursor = '0'
    do {
      const [[next, flat]] = await this.#all<[[string, string[]]]>((pipeline, key) =>
        pipeline.hscan(key(rowsKey(query)), cursor, 'COUNT', limit),
      )
      for (const [key, json] of inPairs(flat)) rows.set(key, json)
      cursor = next
    } while (cursor !== '0' && rows.size < limit)
    return [...rows].slice(0, limit).map(([key, json]) => ({ key, row: JSON.parse(json) }))
  }

  /** The newest entries of a stream that come after the entry `after`, oldest first. */
  async entries(
    stream: 'batches' | 'events' | 'matches',
    after: string | undefined,
    limit: number,
  ): Promise<StreamEntry[]> {
    const [entries] = await this.#all<[[string, string[]][]]>((pipeline, key) =>
      pipeline.xrevrange(key(stream), '+', after ?? '-', 'COUNT', limit),
    )
    return entries
      .filter(([id]) => id !== after)
      .map(([id, flat]) => ({ id, time: Number.parseInt(id, 10), fields: Object.fromEntries(inPairs(flat)) }))
      .reverse()
  }

  async #highest(name: string, limit: number): Promise<[string, number][]> {
    const [flat] = await this.#all<[string[]]>((pipeline, key) =>
      pipeline.zrevrange(key(name), 0, limit - 1, 'WITHSCORES'),
    )
    return inPairs(flat).map(([member, score]) => [member, Number(score)])
  }

  async #fields(name: string, fields: string[]): Promise<Text[]> {
    if (fields.length === 0) return []
    const [values] = await this.#all<[Text[]]>((pipeline, key) => pipeline.hmget(key(name), ...fields))
    return values
  }

  #all<Replies>(queue: (pipeline: ChainableCommander, key: (name: string) => string) => unknown): Promise<Replies> {
    return this.#redis.run((client) => {
      const pipeline = client.pipeline()
      queue(pipeline, (name) => this.#prefix + name)
      return (pipeline.length > 0 ? execAll(pipeline) : Promise.resolve([])) as Promise<Replies>
    })
  }
}

const idsOf = (scored: [string, number][]) => scored.map(([id]) => id)

const parsed = <T>(json: Text): T | undefined => (json === null ? undefined : JSON.parse(json))

function inPairs(flat: string[]): [string, string][] {
  return Array.from({ length: flat.length / 2 }, (_, index) => [flat[2 * index], flat[2 * index + 1]])
}
