import { UsageError } from '../../../core/errors.js'
import { add, type Pair, type PartitionOptions, type RDD } from '../../../core/index.js'
import { checkFunction, formatDuration } from '../../../core/util/index.js'
import type { Operator } from '../operator.js'
import { countOperator, onesOperator, rddOperator, reduceOperator } from '../rdd-operators.js'
import { type Span, slideOf, type WindowOptions } from '../span.js'
import { type WindowContent, WindowOperator } from './window-operator.js'
import {
  intoPanes,
  outOfPanes,
  RecordShard,
  slidePanes,
  slideRecords,
  slideValues,
  ValueShard,
} from './window-shards.js'

export interface ReduceWindowOptions<V> extends WindowOptions {
  /** Takes a value out of a total again, so that a slide costs what enters and leaves instead of the whole window. */
  inverse?(total: V, leaving: V): V
}

interface Reduction<K, V> extends PartitionOptions<K> {
  merge: (a: V, b: V) => V
  inverse?: (total: V, leaving: V) => V
}

/** A stream's windows of whole records, so that asking for the same one twice stores it once. */
const plainWindows = new WeakMap<Operator, Map<string, Operator>>()

export function plainWindow<T>(parent: Operator<T>, span: Span): Operator<T> {
  const known = plainWindows.get(parent) ?? new Map<string, Operator>()
  const key = JSON.stringify([span.length, span.slide, span.name])
  const window =
    (known.get(key) as Operator<T> | undefined) ??
    new WindowOperator(parent, { ...span, call: 'window' }, recordContent<T>())
  plainWindows.set(parent, known.set(key, window))
  return window
}

export function reduceByKeyWindow<K, V>(parent: Operator<Pair<K, V>>, span: Span, reduction: Reduction<K, V>) {
  return keyedWindow(parent, span, reduction, [reduction.merge])
}

export function countByValueWindow<T>(parent: Operator<T>, span: Span, options: PartitionOptions<T>) {
  return keyedWindow(onesOperator(parent), span, { ...options, merge: add, inverse: subtract }, [])
}

export function reduceWindow<T>(parent: Operator<T>, span: Span, { merge, inverse }: Reduction<never, T>): Operator<T> {
  return totalWindow(reduceOperator(parent, checkFunction(merge, span.call)), span, { merge, inverse })
}

export function countWindow(parent: Operator, span: Span): Operator<number> {
  return totalWindow(countOperator(parent), span, { merge: add, inverse: subtract })
}

/**
 * Streams with their RDDs in the same batches. Beside a stream that has one RDD a tick, one that has an RDD in every
 * batch is gathered by tick, so that none of its records miss their partners.
 */
export function inStep(call: string, operators: Operator[], interval: number): Operator[] {
  const slides = operators.map(slideOf)
  if (slides.every((slide) => slide === slides[0])) return operators
  if (slides.some((slide) => slide > 1)) {
    const listed = slides.map((slide) => formatDuration((slide || 1) * interval)).join(' and ')
    throw new UsageError('DIFFERENT_SLIDES', `${call}: the streams slide by ${listed}. Window them with the same slide`)
  }
  const tick = { call, name: undefined, length: 1, slide: 1, interval }
  return operators.map((operator, at) => (slides[at] === 0 ? plainWindow(operator, tick) : operator))
}

/** Keeps one value for each key and batch. */
function keyedWindow<K, V>(
  parent: Operator<Pair<K, V>>,
  span: Span,
  { merge, inverse, numPartitions, partitioner }: Reduction<K, V>,
  signature: unknown[],
): Operator<[K, V]> {
  checkFunction(merge, span.call)
  const running =
    inverse === undefined ? undefined : { merge, inverse: checkFunction(inverse, `${span.call}: inverse`) }
  const isFinal = running && numPartitions === undefined && partitioner === undefined
  return new WindowOperator<Pair<K, V>, [K, V], ValueShard<K, V>>(parent, span, {
    signature,
    shard: ValueShard,
    hasKeyedPanes: true,
    async move(backend, batch, entering, move) {
      const input = entering && batch.own(entering.reduceByKey<K, V>(merge, { partitioner: backend.partitioner }))
      const update = { name: span.call, input, apply: slideValues<K, V>, args: { move, running }, keepsKeys: true }
      const rdd = await backend.update(batch, update)
      return isFinal ? (rdd as RDD<[K, V]>) : rdd.reduceByKey(merge, { numPartitions, partitioner })
    },
  })
}

/** Keeps every record. */
function recordContent<T>(): WindowContent<T, T, RecordShard<T>> {
  return {
    signature: [],
    shard: RecordShard,
    async move(backend, batch, entering, move) {
      const update = { name: 'window', input: entering?.derive('panes', intoPanes<T>, move.batch), args: move }
      if (!backend.partitioner) return backend.update(batch, { ...update, apply: slideRecords<T> })
      const panes = await backend.update(batch, { ...update, apply: slidePanes<T> })
      return panes.sortByKey().derive('window', outOfPanes<T>, undefined)
    },
  }
}

/** The window of a stream that has at most one record a batch, as a window with one key. */
function totalWindow<T>(totals: Operator<T>, span: Span, reduction: Reduction<null, T>): Operator<T> {
  const keyed = rddOperator<[T], [null, T]>(['total'], [totals], ([rdd]) => rdd.keyBy(noKey))
  return rddOperator<[[null, T]], T>(['values'], [keyedWindow(keyed, span, reduction, [])], ([rdd]) => rdd.values())
}

export function noKey(): null {
  return null
}

export function subtract(a: number, b: number): number {
  return a - b
}
