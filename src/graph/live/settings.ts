import { totalmem } from 'node:os'
import { checkNumber, knownOptions, mustBe, toBytes, toMilliseconds, wholeNumber } from '../../core/util/index.js'
import type { EdgeKindOptions, LiveGraphOptions } from './types.js'

export interface EdgeRule {
  /** Milliseconds; Infinity without a window. */
  window: number
  simple: boolean
}

/** Which edges a graph keeps. Its own rule holds for every kind that has none. */
export interface EdgeRules extends EdgeRule {
  edgeKinds: (EdgeRule & { kind: string })[]
}

/** Which edges the results follow. Kinds are in order, and absent where all are followed. */
export interface Followed {
  componentKinds?: string[] | undefined
  rankKinds?: string[] | undefined
  hubDegree?: number | undefined
}

/** A graph's options, checked and with their defaults. */
export interface Settings extends EdgeRules {
  followed: Followed
  expireVertices: boolean
  undirected: boolean
  weighted: boolean
  /** Whether edges differ in their shares of rank. One that ranks do not follow weighs nothing. */
  weighsRanks: boolean
  /** Whether ranks or distances follow weights, so that none may be negative. */
  needsWeights: boolean
  components: boolean
  ranks: boolean
  tolerance: number
  /** Bytes. */
  maxMemory: number
}

/** Below this, rounding would take a noticeable part of the bound. */
const LEAST_TOLERANCE = 1e-9

export function settingsOf(options: LiveGraphOptions): Settings {
  const { window, simple = false, undirected = false, weighted = false, tolerance = 1e-3, maxMemory } = options
  checkNumber(tolerance, 'tolerance', `from ${LEAST_TOLERANCE} to below 1`, (t) => t >= LEAST_TOLERANCE && t < 1)
  const { componentKinds, rankKinds, hubDegree } = options
  const rule = {
    window: window === undefined ? Number.POSITIVE_INFINITY : toMilliseconds(window, 'window'),
    simple: Boolean(simple),
  }
  return {
    ...rule,
    edgeKinds: edgeKindsOf(options.edgeKinds ?? {}, rule),
    followed: {
      componentKinds: checkKinds(componentKinds, 'componentKinds'),
      rankKinds: checkKinds(rankKinds, 'rankKinds'),
      hubDegree: hubDegree === undefined ? undefined : wholeNumber(hubDegree, 'hubDegree'),
    },
    expireVertices: Boolean(options.expireVertices),
    undirected: Boolean(undirected),
    weighted: Boolean(weighted),
    weighsRanks: Boolean(weighted) || rankKinds !== undefined,
    needsWeights: needsWeights(options),
    components: Boolean(options.components ?? true),
    ranks: Boolean(options.ranks ?? true),
    tolerance,
    maxMemory: maxMemory === undefined ? defaultMemory() : toBytes(maxMemory, 'maxMemory'),
  }
}

/** Each name once, in order. */
export function checkKinds(kinds: readonly string[] | undefined, option: string): string[] | undefined {
  if (kinds === undefined) return undefined
  const isValid = Array.isArray(kinds) && kinds.length > 0 && kinds.every((kind) => typeof kind === 'string' && kind)
  if (isValid) return [...new Set(kinds)].sort()
  throw mustBe(option, 'an array with the name of at least one kind', kinds)
}

const isRecord = (value: unknown) => typeof value === 'object' && value !== null && !Array.isArray(value)

function edgeKindsOf(byKind: Record<string, EdgeKindOptions>, usual: EdgeRule): EdgeRules['edgeKinds'] {
  if (!isRecord(byKind)) throw mustBe('edgeKinds', 'an object with an entry for each kind', byKind)
  return Object.entries(byKind).map(([kind, given]) => {
    const place = `edgeKinds.${kind}`
    if (!isRecord(given)) throw mustBe(place, "an object such as { window: '90d', simple: true }", given)
    const { window = usual.window, simple = usual.simple } = knownOptions(given, place, {
      window: 'value',
      simple: 'flag',
    })
    const isEndless = window === Number.POSITIVE_INFINITY
    return { kind, window: isEndless ? window : toMilliseconds(window, `${place}.window`), simple: Boolean(simple) }
  })
}

export const ruleOf = (rules: EdgeRules, kind: string | undefined): EdgeRule =>
  rules.edgeKinds.find((rule) => rule.kind === kind) ?? rules

/** The distinct windows of all kinds, shortest first. */
export function windowsOf(rules: EdgeRules): number[] {
  const windows = new Set([rules, ...rules.edgeKinds].map(({ window }) => window))
  return [...windows].filter(Number.isFinite).sort((a, b) => a - b)
}

export const windowsIn = (options: LiveGraphOptions): number[] => windowsOf(settingsOf(options))

/** What a reader must know of a graph: with any window each edge needs a time, and weights may have to be positive. */
export function readerOptionsOf(options: LiveGraphOptions): Pick<LiveGraphOptions, 'window' | 'weighted'> {
  return { window: windowsIn(options).at(-1), weighted: needsWeights(options) }
}

export function needsWeights({ weighted, distances }: LiveGraphOptions): boolean {
  return Boolean(weighted) || Object.values(distances ?? {}).some((options) => options?.weighted)
}

function defaultMemory(): number {
  return 0.8 * Math.min(totalmem(), process.constrainedMemory() || Number.POSITIVE_INFINITY)
}
