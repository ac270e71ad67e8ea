import { CHUNK_LENGTH, type Chunks, type Input, operation } from '../plan/kernel.js'
import { PlanNode } from '../plan/node.js'
import { Aggregation } from '../shuffle/aggregation.js'
import { checkPair, type Pair } from '../shuffle/combiner-table.js'
import { warnOnce } from '../util/arguments.js'
import { appended, asKeys, choosePartitioner, type PartitionOptions, partitionBy } from './by-key.js'
import { flatMap, half, map, narrow } from './narrow.js'

type Groups<K> = [K, unknown[][]]

/** Only the inputs that are not yet partitioned as the result is are shuffled. */
export function cogroup<K>(
  call: string,
  inputs: PlanNode<Pair<K>>[],
  options: PartitionOptions<K>,
): PlanNode<Groups<K>> {
  const partitioner = choosePartitioner(call, options, inputs)
  const canonicalKey = inputs.find(({ definition }) => definition.canonicalKey)?.definition.canonicalKey
  const parents = inputs.map((input) => {
    const isCanonical = !canonicalKey || input.definition.canonicalKey
    return partitionBy(isCanonical ? input : narrow('keys', input, mapKeys, canonicalKey), partitioner)
  })
  const compute = operation(groupTogether<K>, undefined)
  return new PlanNode({ name: 'cogroup', parents, partitioner, canonicalKey, compute })
}

export function mapKeys(input: Input<Pair>, f: (key: unknown) => unknown): Chunks<Pair> {
  return map(input, (pair): Pair => [f(checkPair(pair)[0]), pair[1]])
}

export function* groupTogether<K>({ parents, task }: Input<Pair<K>>): Chunks<Groups<K>> {
  const aggregation = new Aggregation<K, unknown[][]>(task, true)
  const firstKeys: unknown[] = []
  function* notingFirstKey(side: number) {
    for (const chunk of parents[side]) {
      firstKeys[side] ??= chunk[0]?.[0]
      yield chunk
    }
  }
  for (const side of parents.keys()) {
    const create = (value: unknown) => parents.map((_, index) => (index === side ? [value] : []))
    aggregation.insert(notingFirstKey(side), create, (groups, value) => {
      // A literal takes room for one value, where a first push would take room for seventeen.
      if (groups[side].length === 0) groups[side] = [value]
      else groups[side].push(value)
      return groups
    })
  }
  const results = aggregation.results((groups, more) => groups.map((group, side) => appended(group, more[side])))
  const isDigits = (key: unknown) => typeof key === 'string' && /^-?\d+$/.test(key)
  yield* firstKeys.some(Number.isInteger) && firstKeys.some(isDigits) ? warningIfNoneMeet(results) : results
}

/** One side has numbers where another has their text, as a graph's ids have beside those read from a file. */
function* warningIfNoneMeet<K>(results: Chunks<Groups<K>>): Chunks<Groups<K>> {
  let haveMet = false
  for (const chunk of results) {
    haveMet ||= chunk.some(([, groups]) => groups.filter((group) => group.length > 0).length > 1)
    yield chunk
  }
  const message = "One side of a join has keys such as 7 and another such as '7', which never match. Convert one side"
  if (!haveMet) warnOnce('KEY_TYPES_DIFFER', message)
}

/** Whether a key that the other side lacks is kept, for the left side and the right. */
const KEEPS = {
  join: [false, false],
  leftOuterJoin: [true, false],
  rightOuterJoin: [false, true],
  fullOuterJoin: [true, true],
} as const

export function join<K, V, W>(kind: keyof typeof KEEPS, inputs: PlanNode<Pair<K>>[], options: PartitionOptions<K>) {
  return narrow(kind, cogroup(kind, inputs, options), joinGroups<K, V, W>, KEEPS[kind], true)
}

const ABSENT = [undefined]

export function* joinGroups<K, V, W>({ chunks }: Input<Groups<K>>, keeps: readonly boolean[]): Chunks<[K, [V, W]]> {
  for (const chunk of chunks) {
    let joined: [K, [V, W]][] = []
    for (const [key, [lefts, rights]] of chunk) {
      for (const left of lefts.length === 0 && keeps[1] ? ABSENT : lefts) {
        for (const right of rights.length === 0 && keeps[0] ? ABSENT : rights) {
          if (joined.push([key, [left as V, right as W]]) < CHUNK_LENGTH) continue
          yield joined
          joined = []
        }
      }
    }
    yield joined
  }
}

export function subtractByKey<K, V>(
  call: string,
  left: PlanNode<Pair<K, V>>,
  right: PlanNode<Pair<K>>,
  options: PartitionOptions<K>,
) {
  const partitioner = choosePartitioner(call, options, [left])
  return narrow(call, cogroup<K>(call, [left, right], { partitioner }), unmatched<K, V>, undefined, true)
}

export function unmatched<K, V>(input: Input<Groups<K>>): Chunks<[K, V]> {
  return flatMap(input, ([key, [lefts, rights]]) =>
    rights.length > 0 ? [] : lefts.map((left): [K, V] => [key, left as V]),
  )
}

export function subtract<T>(left: PlanNode<T>, right: PlanNode<T>, options: PartitionOptions<T>): PlanNode<T> {
  return narrow('keys', subtractByKey('subtract', keyed(left), keyed(right), options), half<T>, 0)
}

export function intersection<T>(left: PlanNode<T>, right: PlanNode<T>, options: PartitionOptions<T>): PlanNode<T> {
  return narrow('intersection', cogroup('intersection', [keyed(left), keyed(right)], options), matched<T>, undefined)
}

export function matched<K>(input: Input<Groups<K>>): Chunks<K> {
  return flatMap(input, ([key, groups]) => (groups.every((group) => group.length > 0) ? [key] : []))
}

function keyed<T>(node: PlanNode<T>): PlanNode<[T, null]> {
  return narrow('map', node, asKeys<T, null>, null)
}
