import { copyValue } from '../../core/data/index.js'
import { checkFunction } from '../../core/util/index.js'
import type { VertexId } from '../../graph/index.js'
import type { GraphChange, RankedVertex } from '../../graph/live/index.js'
import { rddOf } from '../operators/driver-records.js'
import type { Operator } from '../operators/operator.js'
import { recordFunctionOperator } from '../operators/record-operators.js'
import { slideOf } from '../operators/span.js'
import type { GraphOperator } from './graph-operator.js'
import type { Match } from './graph-queries.js'

const ASKED_TOGETHER = 10_000

// Streams that are read from a live graph. Their records are copied out at once, since the next batch changes the graph.

export function changesOperator<Type extends GraphChange['type']>(
  graph: GraphOperator,
  type: Type,
): Operator<Extract<GraphChange, { type: Type }>> {
  const isWanted = (change: GraphChange): change is Extract<GraphChange, { type: Type }> => change.type === type
  return {
    parents: [graph],
    signature: [type],
    slide: 0,
    async compute({ context }) {
      const parts = []
      for await (const changes of graph.graph.changes()) parts.push(changes.filter(isWanted))
      return { rdd: rddOf(context, `${type} changes`, parts) }
    },
  }
}

export function matchesOperator(graph: GraphOperator, name: string): Operator<Match> {
  return {
    parents: [graph],
    signature: ['standing', name],
    slide: 0,
    followsBatch: true,
    compute({ context }) {
      const own = (matches: Match[]) => copyValue(matches.filter(({ query }) => query === name))
      return { rdd: rddOf(context, 'matches', Array.from(graph.queries.changes(), own)) }
    },
  }
}

export function enrichOperator<T>(
  graph: GraphOperator,
  records: Operator<T>,
  idOf: (record: T) => VertexId | null | undefined,
): Operator<[T, RankedVertex | undefined]> {
  const keyed = recordFunctionOperator<[VertexId | null | undefined, T]>(records, {
    kind: 'keyBy',
    fn: checkFunction(idOf, 'enrich'),
  })
  return {
    parents: [graph, keyed],
    signature: ['enrich'],
    slide: slideOf(records),
    async compute(batch) {
      const pairs = await batch.flowOf(keyed)?.rdd.collect()
      if (!pairs) return undefined
      const enriched: [T, RankedVertex | undefined][] = []
      await graph.read(async (view) => {
        // Asked together, since a sharded graph answers all that is asked at once in one job.
        for (let from = 0; from < pairs.length; from += ASKED_TOGETHER) {
          const some = pairs.slice(from, from + ASKED_TOGETHER)
          const vertices = await Promise.all(some.map(([id]) => (isVertexId(id) ? view.vertex(id) : undefined)))
          for (const [index, [, record]] of some.entries()) enriched.push([record, vertices[index]])
        }
      })
      return { rdd: rddOf(batch.context, 'enrich', [enriched]) }
    },
  }
}

/** A value that cannot be an id matches no vertex, and must not stop the job. */
function isVertexId(id: unknown): id is VertexId {
  return typeof id === 'string' || typeof id === 'bigint' || Number.isSafeInteger(id)
}
