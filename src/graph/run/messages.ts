import { copyValue } from '../../core/data/copy.js'
import { UsageError } from '../../core/errors.js'
import { type Column, flagsOf, type Sparse, seek } from '../blocks/column.js'
import type { EdgeBlock, Incoming } from '../blocks/edge-block.js'
import { type Delivery, DST, pack, SRC, unpack } from '../blocks/links.js'
import { Mailbox, type Merge } from '../blocks/mailbox.js'
import { canonicalId } from '../ids.js'
import type { VertexId } from '../live/types.js'
import type { EdgeContext, EdgeDirection, SendMessages } from '../types.js'
import type { VertexIndex } from './topology.js'

export interface Messaging<V, E, M> {
  send: SendMessages<V, E, M>
  merge: Merge<M>
  /** The roles whose attributes `send` may read. */
  roles: number
}

/** The vertices whose edges may send. `incoming` is needed for `in` and `either`. */
export interface Frontier {
  rows: Int32Array
  direction: EdgeDirection
  incoming?: Incoming
}

/** Has a block's edges send, all or a frontier's, and packs the merged messages for each vertex partition. */
export function sendMessages<V, E, M>(
  edges: EdgeBlock<E>,
  replicas: Column<V>,
  messaging: Messaging<V, E, M>,
  frontier?: Frontier,
): (Sparse<M> | undefined)[] {
  const mailbox = new Mailbox(edges.ids.length, messaging.merge)
  const sender = new Sender(edges, replicas, messaging, mailbox)
  if (frontier) sendFromFrontier(sender, edges, frontier)
  else for (let row = 0; row < edges.ids.length; row++) sender.visitOutgoing(row)
  const messages = mailbox.empty()
  return edges.links.map((link) => pack(link, messages))
}

/** One message for each vertex of a partition that was sent any. */
export function receiveMessages<M>(index: VertexIndex, delivery: Delivery<Sparse<M>>, merge: Merge<M>): Sparse<M> {
  // The delivery may be read again, so no part of it may end up where a later merge changes it.
  return unpack(index.links, delivery, index.ids.length, (a, b) => merge(a, copyValue(b)))
}

function sendFromFrontier<V, E, M>(sender: Sender<V, E, M>, edges: EdgeBlock, { rows, direction, incoming }: Frontier) {
  const isActive = direction === 'both' || direction === 'either' ? membership(rows, edges.ids.length) : undefined
  for (let i = 0; i < rows.length; i++) {
    if (direction !== 'in') sender.visitOutgoing(rows[i], direction === 'both' ? isActive : undefined)
    // An edge between two active vertices is visited from its source alone.
    if (incoming) sender.visitIncoming(rows[i], incoming, isActive)
  }
}

type RowTest = (row: number) => boolean

/** Flags cost the whole block to make, so a small frontier is searched instead. */
function membership(rows: Int32Array, size: number): RowTest {
  if (rows.length * 1024 < size) return (row) => rows[seek(rows, row, 0)] === row
  const flags = flagsOf(rows, size)
  return (row) => flags[row] === 1
}

/** Stands for each edge in turn, and reads a column only when it is asked to. */
class Sender<V, E, M> implements EdgeContext<V, E, M> {
  readonly #block: EdgeBlock<E>
  readonly #replicas: Column<V>
  readonly #send: SendMessages<V, E, M>
  readonly #roles: number
  readonly #mailbox: Mailbox<M>
  #src = 0
  #dst = 0
  #edge = 0

  constructor(block: EdgeBlock<E>, replicas: Column<V>, { send, roles }: Messaging<V, E, M>, mailbox: Mailbox<M>) {
    this.#block = block
    this.#replicas = replicas
    this.#send = send
    this.#roles = roles
    this.#mailbox = mailbox
  }

  get src(): VertexId {
    return this.#block.ids[this.#src]
  }

  get dst(): VertexId {
    return this.#block.ids[this.#dst]
  }

  get attr(): E {
    return this.#block.attrs[this.#edge]
  }

  get srcAttr(): V {
    if (!(this.#roles & SRC)) throw notShipped('srcAttr')
    return this.#replicas[this.#src]
  }

  get dstAttr(): V {
    if (!(this.#roles & DST)) throw notShipped('dstAttr')
    return this.#replicas[this.#dst]
  }

  sendToSrc(message: M): void {
    this.#mailbox.add(this.#src, message)
  }

  sendToDst(message: M): void {
    this.#mailbox.add(this.#dst, message)
  }

  visitOutgoing(row: number, only?: RowTest): void {
    const { offsets, dst } = this.#block
    for (let edge = offsets[row], end = offsets[row + 1]; edge < end; edge++) {
      if (only === undefined || only(dst[edge])) this.#visit(row, dst[edge], edge)
    }
  }

  visitIncoming(row: number, { offsets, src, edges }: Incoming, except?: RowTest): void {
    for (let at = offsets[row], end = offsets[row + 1]; at < end; at++) {
      if (!except?.(src[at])) this.#visit(src[at], row, edges[at])
    }
  }

  #visit(src: number, dst: number, edge: number): void {
    this.#src = src
    this.#dst = dst
    this.#edge = edge
    const send = this.#send
    const returned = send(this)
    if (!returned) return
    const pairs = Array.isArray(returned) ? returned : [...returned]
    for (let i = 0; i < pairs.length; i++) this.#mailbox.add(this.#rowOf(pairs[i]), pairs[i][1])
  }

  #rowOf(pair: readonly [VertexId, M]): number {
    if (!Array.isArray(pair)) throw new UsageError('BAD_MESSAGE', 'sendMsg must return a list of [id, message] pairs')
    if (pair[0] === this.dst) return this.#dst
    const id = canonicalId(pair[0])
    if (id === this.src) return this.#src
    if (id === this.dst) return this.#dst
    throw new UsageError('BAD_MESSAGE', `The edge from ${this.src} to ${this.dst} can send to its ends, not to ${id}`)
  }
}

function notShipped(field: string): UsageError {
  return new UsageError('FIELD_NOT_SHIPPED', `sendMsg read ${field}, which its tripletFields leave out`)
}
