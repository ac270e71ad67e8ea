import type { Broadcast, RDD } from '../core/index.js'
import { checkFunction, checkOptions, oneOf } from '../core/util/index.js'
import { iterationLimit, LIMIT_OPTIONS } from './checks.js'
import { blankColumn, type ColumnArray, gather, type Sparse, scatter, tabulate } from './impl/blocks/column.js'
import type { EdgeBlock, Incoming } from './impl/blocks/edge-block.js'
import { type Delivery, DST, SRC } from './impl/blocks/links.js'
import type { Merge } from './impl/blocks/mailbox.js'
import { type VertexBlock, withValues } from './impl/blocks/vertex-block.js'
import { exchange, total, zipBlocks } from './impl/run/block-rdds.js'
import { receiveMessages, sendMessages } from './impl/run/messages.js'
import { presentValues, receive, rolesOf, ship } from './impl/run/mirrors.js'
import { inRounds } from './impl/run/rounds.js'
import type { GraphParts, VertexIndex } from './impl/run/topology.js'
import type { EdgeDirection, PregelOptions, SendMessages, VertexId } from './types.js'

export type VertexProgram<V, M> = (id: VertexId, attr: V, message: M) => V

export interface Program<V, E, M> {
  initial: M
  update: VertexProgram<V, M>
  send: SendMessages<V, E, M>
  merge: Merge<M>
}

/**
 * A column after a superstep: `base` with `changed` written over it. The changed rows are the active vertices.
 *
 * Revisions share their base, so that a superstep costs what it changes. That is safe for tasks that run again because
 * a revision's changes are written into the base only while its successor is made: writing them twice does no harm,
 * and by then its predecessor, which they would spoil, has left the cache. Whatever is computed again from further
 * back starts from a base of its own.
 */
interface Revision<V> {
  base: ColumnArray<V>
  changed: Sparse<V>
}

/** The roles in which a vertex has to be known as active. */
const ACTIVE_ROLES: Record<EdgeDirection, number> = { out: SRC, in: DST, either: SRC | DST, both: SRC | DST }

/** Each superstep is one job: changed vertices go to the edges, and messages come back. See `Graph.pregel`. */
export async function pregel<V, E, M>(graph: GraphParts<V, E>, given: Program<V, E, M>, options: PregelOptions) {
  const { activeDirection = 'either' } = checkOptions(options, 'pregel', {
    ...LIMIT_OPTIONS,
    activeDirection: 'value',
    tripletFields: 'value',
  })
  oneOf(activeDirection, Object.keys(ACTIVE_ROLES), 'pregel: activeDirection')
  for (const f of [given.update, given.send, given.merge]) checkFunction(f, 'pregel')
  const limit = iterationLimit(options, 'pregel')
  const roles = rolesOf(options, 'pregel')
  const { index } = graph.topology
  // Sent to each worker once, and not with each superstep.
  const program = index.context.broadcast(given)

  return inRounds(index.context, options, async (rounds) => {
    const edges = rounds.hold(graph.edges)
    let state = zipBlocks('pregel', { vertices: graph.vertices }, begin<V, E, M>, program)
    let mirrors: RDD<Revision<V>> | undefined
    let active = total(await rounds.next(state, countActive))
    for (let step = 0; active > 0 && step < limit; step++) {
      // At first all vertices are active, and every edge is some vertex's out-edge.
      const direction = step === 0 ? 'out' : activeDirection
      const incoming = direction === 'in' || direction === 'either' ? graph.topology.incoming : undefined
      const changes = zipBlocks('ship', { index, state }, shipChanges<V>, roles | ACTIVE_ROLES[direction])
      const shipped = exchange(changes, edges.getNumPartitions())
      mirrors = zipBlocks('mirrors', { edges, shipped, mirrors }, reviseMirrors<V>)
      const sent = zipBlocks('sendMsg', { edges, mirrors, incoming }, scan<V, E, M>, { program, roles, direction })
      const messages = exchange(sent, index.getNumPartitions())
      state = zipBlocks('pregel', { index, state, messages }, applyMessages<V, E, M>, program)
      active = total(await rounds.next(state, countActive, mirrors))
    }
    return zipBlocks('pregel', { index, state }, end<V>)
  })
}

function settle<V>({ base, changed }: Revision<V>): ColumnArray<V> {
  return scatter(base, changed)
}

export function begin<V, E, M>(
  { vertices }: { vertices: VertexBlock<V> },
  program: Broadcast<Program<V, E, M>>,
): Revision<V> {
  const { initial, update } = program.value
  const started = withValues(vertices, (row) => update(vertices.ids[row], vertices.values[row], initial))
  return { base: started.values, changed: presentValues(started) }
}

export function countActive({ changed }: Revision<unknown>): number {
  return changed.rows.length
}

export function shipChanges<V>({ index, state }: { index: VertexIndex; state: Revision<V> }, roles: number) {
  return ship(index, state.changed, roles)
}

export function reviseMirrors<V>(blocks: { edges: EdgeBlock; shipped: Delivery<Sparse<V>>; mirrors?: Revision<V> }) {
  const { edges, shipped, mirrors } = blocks
  return { base: mirrors ? settle(mirrors) : blankColumn<V>(edges.ids.length), changed: receive(edges, shipped) }
}

export function scan<V, E, M>(
  { edges, mirrors, incoming }: { edges: EdgeBlock<E>; mirrors: Revision<V>; incoming?: Incoming },
  { program, roles, direction }: { program: Broadcast<Program<V, E, M>>; roles: number; direction: EdgeDirection },
) {
  const { rows } = mirrors.changed
  const before = { rows, values: gather(mirrors.base, rows) }
  try {
    return sendMessages(edges, settle(mirrors), { ...program.value, roles }, { rows, direction, incoming })
  } finally {
    // The revision before is still cached, and is read again if this job loses a partition.
    scatter(mirrors.base, before)
  }
}

export function applyMessages<V, E, M>(
  { index, state, messages }: { index: VertexIndex; state: Revision<V>; messages: Delivery<Sparse<M>> },
  program: Broadcast<Program<V, E, M>>,
): Revision<V> {
  const { update, merge } = program.value
  const base = settle(state)
  const { rows, values } = receiveMessages(index, messages, merge)
  const updated = tabulate(rows.length, (i) => update(index.ids[rows[i]], base[rows[i]], values[i]))
  return { base, changed: { rows, values: updated } }
}

export function end<V>({ index: { ids, present }, state }: { index: VertexIndex; state: Revision<V> }): VertexBlock<V> {
  return { ids, present, values: settle(state) }
}
