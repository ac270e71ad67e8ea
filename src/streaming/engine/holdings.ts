import { isDeepStrictEqual } from 'node:util'
import { printable } from '../../core/text.js'
import { Erasure, type ErasureReport } from '../erasure.js'
import type { GraphOptions } from '../graph/graph-backend.js'
import type { DeclaredQuery } from '../graph/graph-queries.js'
import type { Operator } from '../operators/operator.js'
import type { Settings } from '../settings.js'
import type { Sink } from '../sink.js'
import type { Topology } from './topology.js'

/** The name of the note that holds a job's `Outline`. */
export const OUTLINE = 'outline'

/** Enough of a job to erase an id while it is stopped: its graphs and sinks, without its sources, code or secrets. */
export interface Outline {
  graphs: GraphOptions[]
  /** The standing queries, if there are any. */
  queries?: (DeclaredQuery & { graph: string })[]
  /** The one without a `graph` takes the dead letters. */
  sinks: { uri: string; graph?: string }[]
  report: ErasureReport
}

const NEVER_REACHED = [
  'properties of other vertices and edges',
  "dumps, backups, logs, and Redis's own files until it rewrites them",
]

/** Where a job keeps ids. */
export class Holdings {
  readonly #settings: Settings
  readonly #topology: Topology
  readonly #operators: Operator[]

  constructor(settings: Settings, topology: Topology, operators: Operator[]) {
    this.#settings = settings
    this.#topology = topology
    this.#operators = operators
  }

  /** A stream's own records have no known form, so of those only the dead letters are searched. */
  canErase(sink: Sink<unknown>): boolean {
    const isGraph = this.#topology.sinks.some((it) => it.sink === sink && it.feed.content === 'graph')
    return sink.erase !== undefined && (isGraph || sink === this.#settings.deadLetter)
  }

  erasureOf(ids: string[]): Erasure {
    const prefixes = this.#states.flatMap(({ options }) => [options?.srcPrefix ?? [], options?.dstPrefix ?? []].flat())
    // A model puts a kind before each id.
    const hasModel = this.#states.some(({ options }) => options && 'model' in options && options.model)
    if (hasModel) prefixes.push(...ids.map((id) => id.slice(0, id.indexOf(':') + 1)))
    const rowsOf = (query: string, key: string) =>
      this.#states.flatMap(({ queries }) => queries?.rowsOf(query)?.get(key) ?? [])
    return new Erasure(ids, prefixes, rowsOf)
  }

  get report(): ErasureReport {
    if (this.#settings.outline) return this.#settings.outline.report
    const { sinks, run } = this.#topology
    const sinkNames = (isErased: boolean) => run.sinkNames.filter((_, at) => this.canErase(sinks[at].sink) === isErased)
    const stateNames = (isGraph: boolean) =>
      this.#states
        .filter(({ kind }) => (kind === 'graph') === isGraph)
        .map(({ name }) => `the ${isGraph ? 'graph' : 'state'} "${printable(name)}"`)
    return {
      erasedFrom: [...stateNames(true), ...(this.#settings.checkpoint ? ['the checkpoint'] : []), ...sinkNames(true)],
      notReached: [
        ...this.#operators.flatMap(({ source }) => (source ? `the source ${source.name}` : [])),
        ...sinkNames(false),
        ...stateNames(false),
        ...(this.#hasCallbacks ? ["what the program's callbacks have stored"] : []),
        ...NEVER_REACHED,
      ],
    }
  }

  /** Nothing, if a batch cannot be made without the program: its code would miss the batch, or has states to keep. */
  get outline(): Outline | undefined {
    const graphs = this.#states.flatMap(
      ({ name, options }) => (options ? plainOptions({ ...options, name }) : []) ?? [],
    )
    if (this.#hasCallbacks || graphs.length === 0 || graphs.length < this.#states.length) return undefined
    const sinks: Outline['sinks'] = []
    for (const { sink, feed } of this.#topology.sinks) {
      // A graph's other sinks fall behind, and are rebuilt at the next start.
      if (feed.content === 'graph' && !sink.erase) continue
      if (sink.uri && (feed.graph || sink === this.#settings.deadLetter))
        sinks.push({ uri: sink.uri, graph: feed.graph })
      else if (feed.content !== 'graph') return undefined
    }
    const declared = this.#states.flatMap(
      ({ name, queries }) => queries?.declared.map((it) => ({ ...it, graph: name })) ?? [],
    )
    if (declared.length === 0) return { graphs, sinks, report: this.report }
    // To a query, a bigint and its digits are different values.
    const queries = asJson(declared, { takesBigints: false })
    return queries && { graphs, queries, sinks, report: this.report }
  }

  get #states() {
    return this.#operators.flatMap(({ state }) => state ?? [])
  }

  get #hasCallbacks(): boolean {
    return this.#topology.callbacks.length > 0 || this.#operators.some(({ hasEffects }) => hasEffects)
  }
}

/** Nothing, if JSON cannot hold them. Those that only read records, and may hold secrets or ids, are left out. */
function plainOptions(given: GraphOptions): GraphOptions | undefined {
  const {
    schemaRegistry,
    schemaRegistryToken,
    schemaRegistryKey,
    schemaRegistryCert,
    schemaRegistryCa,
    ignoreIds,
    ...options
  } = given
  return asJson(options, { takesBigints: true })
}

function asJson<T>(data: T, { takesBigints }: { takesBigints: boolean }): T | undefined {
  let isPlain = true
  const json = JSON.stringify(data, function (key, value) {
    const given = this[key]
    const isObject = typeof given === 'object' && given !== null && !Array.isArray(given)
    const isData = isObject ? isDeepStrictEqual(given, { ...given }) : typeof given !== 'function'
    isPlain &&= isData && (typeof given !== 'number' || Number.isFinite(given))
    isPlain &&= takesBigints || typeof given !== 'bigint'
    return typeof value === 'bigint' ? String(value) : value
  })
  return isPlain ? JSON.parse(json) : undefined
}
