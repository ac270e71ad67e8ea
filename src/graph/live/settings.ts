import { totalmem } from 'node:os'
import { checkNumber, toBytes, toMilliseconds } from '../../core/util/index.js'
import type { LiveGraphOptions } from './types.js'

/** A graph's options, checked and with their defaults. */
export interface Settings {
  /** Milliseconds; Infinity without a window. */
  window: number
  simple: boolean
  undirected: boolean
  weighted: boolean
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
  return {
    window: window === undefined ? Number.POSITIVE_INFINITY : toMilliseconds(window, 'window'),
    simple: Boolean(simple),
    undirected: Boolean(undirected),
    weighted: Boolean(weighted),
    needsWeights: needsWeights(options),
    components: Boolean(options.components ?? true),
    ranks: Boolean(options.ranks ?? true),
    tolerance,
    maxMemory: maxMemory === undefined ? defaultMemory() : toBytes(maxMemory, 'maxMemory'),
  }
}

export function needsWeights({ weighted, distances }: LiveGraphOptions): boolean {
  return Boolean(weighted) || Object.values(distances ?? {}).some((options) => options?.weighted)
}

function defaultMemory(): number {
  return 0.8 * Math.min(totalmem(), process.constrainedMemory() || Number.POSITIVE_INFINITY)
}
