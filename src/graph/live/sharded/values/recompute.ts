import { TidegraphError } from '../../../../core/errors.js'
import type { RDD } from '../../../../core/index.js'
import {
  type Chunks,
  type Input,
  isLostData,
  isLostState,
  lostState,
  Records,
  TaskError,
} from '../../../../core/index.js'
import { knownOptions } from '../../../../core/util/index.js'
import type { Graph } from '../../../graph.js'
import { canonicalId } from '../../../ids.js'
import { total } from '../../../impl/run/block-rdds.js'
import type { EdgeContext, VertexId } from '../../../types.js'
import type { Direction, EdgeDetails, LiveGraphOptions, Properties } from '../../types.js'
import { checkedOffer, DISTANCE_OPTIONS, numberOrNone } from '../../values/extremum-rules.js'
import { programFailed } from '../../values/live-values.js'
import { SPARE_SUPERSTEPS, unsettled } from '../../values/recomputed-program.js'
import type { ExtremumProgram, LiveDistances, PregelProgram } from '../../values/types.js'
import { graphOfShards } from '../output/snapshot.js'
import { shardOfId } from '../placement.js'
import type { Shard } from '../shard.js'
import { QUIET, type ShardSet, step } from '../shard-set.js'
import type { ValueMessage } from './shard-values.js'

type Snapshot = Graph<Properties, EdgeDetails>
type Result = (graph: Snapshot, vertices: number) => Promise<{ vertices: RDD<[VertexId, unknown]> }>

/** Triangles, distances and programs. They are computed afresh on a copy of the graph, by the `Graph` API. */
export class Recomputation {
  readonly #results = new Map<string, Result>()

  /** The options have been checked. */
  constructor({ triangles, distances = {}, programs = {}, undirected = false }: LiveGraphOptions) {
    if (triangles) this.#results.set('triangles', (graph) => graph.triangleCount(QUIET))
    for (const [name, given] of Object.entries(distances)) {
      const options = knownOptions(given, `distances.${name}`, DISTANCE_OPTIONS)
      this.#results.set(name, (graph) => extremum(graph, distanceProgram(options), undirected))
    }
    for (const [name, program] of Object.entries(programs)) {
      this.#results.set(name, (graph, vertices) =>
        program.keep === undefined ? pregel(graph, program, vertices) : extremum(graph, program, undirected),
      )
    }
  }

  /** Gives the shards the values of the graph as it is, unless nothing has touched it. */
  async run(shards: ShardSet): Promise<void> {
    if (this.#results.size === 0) return
    const extents = await shards.ask(extentOf, () => undefined)
    const vertices = total(extents.map((extent) => extent.vertices))
    if (vertices === 0 || !extents.some(({ isTouched }) => isTouched)) return
    const mark = shards.context.mark()
    const graph = (await graphOfShards(shards)).cache()
    const made: RDD<ValueMessage[]>[] = []
    try {
      for (const [name, result] of this.#results) {
        await blaming(name, async () => {
          const computed = await result(graph, vertices)
          const messages = computed.vertices.derive('values', routeValues, { name, shards: shards.count }).cache()
          made.push(messages)
          await messages.count(QUIET)
        })
      }
      await blaming('values', () => shards.change([step(takeValues)], shards.context.union(made)))
    } finally {
      for (const rdd of [...made, graph.vertices, graph.edges]) rdd.release(mark)
    }
  }
}

async function blaming(name: string, work: () => Promise<unknown>): Promise<void> {
  try {
    await work()
  } catch (error) {
    if (isLostState(error)) throw error
    const cause = error instanceof TaskError ? error.cause : error
    const isGone = isLostData(cause) || (cause instanceof TidegraphError && cause.code === 'CHECKPOINT_LOST')
    throw isGone ? lostState(`The live result "${name}"`) : programFailed(name, cause)
  }
}

function distanceProgram({ sources = [], direction, weighted = false }: LiveDistances): ExtremumProgram {
  const ids = new Set(sources.map(canonicalId))
  return {
    keep: 'min',
    direction,
    initial: (id) => (ids.has(id) ? 0 : undefined),
    send: (distance, edge) => distance + (weighted ? (edge.attr.weight ?? 1) : 1),
  }
}

type Extreme = number | undefined

function extremum(graph: Snapshot, program: ExtremumProgram, undirected: boolean) {
  // The copy has each undirected edge both ways.
  const direction = undirected ? 'out' : (program.direction ?? 'out')
  const { keep } = program
  return graph
    .mapVertices((id, props) => numberOrNone(program.initial(id, props), 'initial'))
    .pregel<Extreme>(
      undefined,
      (_, own, offered) => better(keep, own, offered),
      (edge) => offerAlong(edge, program, direction),
      (a, b) => better(keep, a, b),
      { ...QUIET, activeDirection: direction },
    )
}

export function better(keep: ExtremumProgram['keep'], a: Extreme, b: Extreme): Extreme {
  return a === undefined || (b !== undefined && (keep === 'min' ? b < a : b > a)) ? b : a
}

export function offerAlong(
  edge: EdgeContext<Extreme, EdgeDetails, Extreme>,
  program: ExtremumProgram,
  direction: Direction,
) {
  const { srcAttr, dstAttr } = edge
  const forward = direction === 'in' || srcAttr === undefined ? undefined : checkedOffer(program, srcAttr, edge)
  const back = direction === 'out' || dstAttr === undefined ? undefined : checkedOffer(program, dstAttr, edge)
  if (better(program.keep, dstAttr, forward) !== dstAttr) edge.sendToDst(forward)
  if (better(program.keep, srcAttr, back) !== srcAttr) edge.sendToSrc(back)
}

/** Each superstep is a job, so a program that does not settle is noticed by its jobs. */
async function pregel(graph: Snapshot, program: PregelProgram, vertices: number) {
  const { maxIterations = Number.POSITIVE_INFINITY, activeDirection } = program
  const limit = Number.isFinite(maxIterations) ? Number.POSITIVE_INFINITY : vertices + SPARE_SUPERSTEPS
  const patience = new AbortController()
  let jobs = 0
  try {
    return await graph
      .mapVertices((id, props) => program.initial(id, props))
      .pregel(
        program.initialMsg,
        (id, attr, message) => program.vprog(id, attr, message),
        (edge) => program.sendMsg(edge),
        (a, b) => program.mergeMsg(a, b),
        {
          maxIterations,
          activeDirection,
          signal: patience.signal,
          onProgress({ stage, done }) {
            if (stage === 1 && done === 0 && ++jobs > 1.1 * limit) patience.abort()
          },
        },
      )
  } catch (error) {
    throw patience.signal.aborted ? unsettled(limit) : error
  }
}

export function extentOf({ masters, mirrors }: Shard) {
  return { vertices: masters.count, isTouched: mirrors.store.edits.touched.size > 0 }
}

export function routeValues(
  { chunks }: Input<[VertexId, unknown]>,
  { name, shards }: { name: string; shards: number },
): Chunks<ValueMessage[]> {
  const messages = Array.from({ length: shards }, (): ValueMessage => ({ name, ids: [], values: [] }))
  for (const [id, value] of new Records(chunks)) {
    const message = messages[shardOfId(id, shards)]
    message.ids.push(id)
    message.values.push(value ?? undefined)
  }
  return [[messages]]
}

export function takeValues({ values }: Shard, inbox: ValueMessage[]): void {
  for (const message of inbox) values.take(message)
}
