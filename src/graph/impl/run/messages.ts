import { copyValue } from '../../../core/data/index.js'
import { UsageError } from '../../../core/errors.js'
import { canonicalId } from '../../ids.js'
import type { EdgeContext, EdgeDirection, SendMessages, VertexId } from '../../types.js'
import { type ColumnArray, flagsOf, type Sparse, seek } from '../blocks/column.js'
import type { EdgeBlock, Incoming } from '../blocks/edge-block.js'
import { type Delivery, DST, pack, SRC, unpack } from '../blocks/links.js'
import { Mailbox, type Merge } from '../blocks/mailbox.js'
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
  mirrors: ColumnArray<V>,
  messaging: Messaging<V, E, M>,
  frontier?: Frontier,
): (Sparse<M> | undefined)[] {
  const mailbox = new Mailbox(edges.ids.length, messaging.merge)
  const sender = new Sender(edges, mirrors, messaging, mailbox)
  if (frontier) sendFromFrontier(sender, edges, frontier, messaging.roles & DST ? mirrors : undefined)
  else for (let row = 0; row < edges.ids.length; row++) sender.visitOutgoing(row)
  const messages = mailbox.empty()
  return edges.links.map((link) => pack(link, messages))
}

/** One message for each vertex of a partition that was sent any. */
export function receiveMessages<M>(index: VertexIndex, delivery: Delivery<Sparse<M>>, merge: Merge<M>): Sparse<M> {
  // The delivery may be read again, so no part of it may end up where a later merge changes it.
  return unpack(index.links, delivery, index.ids.length, (a, b) => merge(a, copyValue(b)))
}

function sendFromFrontier<V, E, M>(
  sender: Sender<V, E, M>,
  edges: EdgeBlock,
  frontier: Frontier,
  dstAttrs?: ColumnArray<V>,
) {
  const { rows, direction, incoming } = frontier
  const isActive = direction === 'both' || direction === 'either' ? membership(rows, edges.ids.length) : undefined
  const prefetches = direction !== 'in' && dstAttrs instanceof Float64Array
  for (let i = 0, fetched = 0; i < rows.length; i++) {
    if (prefetches && i === fetched) fetched = prefetch(rows, i, edges.offsets, edges.dst, dstAttrs)
    if (direction !== 'in') sender.visitOutgoing(rows[i], direction === 'both' ? isActive : undefined)
    // An edge between two active vertices is visited from its source alone.
    if (incoming) sender.visitIncoming(rows[i], incoming, isActive)
  }
}

/** About how many destinations are fetched ahead: few enough to stay in the cache until they are visited. */
const STRIDE = 512
/** Keeps the compiler from dropping the reads that only warm the cache. */
const seen = new Float64Array(1)

/** Reads the destinations of the next few rows, so that the waits for memory overlap. Says where it stopped. */
function prefetch(rows: Int32Array, start: number, offsets: Int32Array, dst: Int32Array, column: Float64Array): number {
  let sum = 0
  let i = start
  for (let left = STRIDE; left > 0 && i < rows.length; i++) {
    const end = offsets[rows[i] + 1]
    for (let edge = offsets[rows[i]]; edge < end; edge++, left--) sum += column[dst[edge]]
  }
  seen[0] = sum
  return i
}

type RowTest = (row: number) => boolean

/** Flags cost the whole block to make, so a small frontier is searched instead. */
function membership(rows: Int32Array, size: number): RowTest {
  if (rows.length * 1024 < size) return (row) => rows[seek(rows, row, 0)] === row
  const flags = flagsOf(rows, size)
  return (row) => flags[row] === 1
}

/**
 * Stands for each edge in turn, and reads a column only when it is asked to. Its members are plain properties, set
 * once in the constructor, because `#private` ones make a visit a third slower.
 */
class Sender<V, E, M> implements EdgeContext<V, E, M> {
  declare private readonly block: EdgeBlock<E>
  declare private readonly mirrors: ColumnArray<V>
  declare private readonly messaging: Messaging<V, E, M>
  declare private readonly roles: number
  declare private readonly mailbox: Mailbox<M>
  declare private srcRow: number
  declare private dstRow: number
  declare private edge: number

  constructor(block: EdgeBlock<E>, mirrors: ColumnArray<V>, messaging: Messaging<V, E, M>, mailbox: Mailbox<M>) {
    this.block = block
    this.mirrors = mirrors
    this.messaging = messaging
    this.roles = messaging.roles
    this.mailbox = mailbox
    this.srcRow = this.dstRow = this.edge = 0
  }

  get src(): VertexId {
    return this.block.ids[this.srcRow]
  }

  get dst(): VertexId {
    return this.block.ids[this.dstRow]
  }

  get attr(): E {
    return this.block.attrs[this.edge]
  }

  get srcAttr(): V {
    if (!(this.roles & SRC)) throw notShipped('srcAttr')
    return this.mirrors[this.srcRow]
  }

  get dstAttr(): V {
    if (!(this.roles & DST)) throw notShipped('dstAttr')
    return this.mirrors[this.dstRow]
  }

  sendToSrc(message: M): void {
    this.mailbox.add(this.srcRow, message)
  }

  sendToDst(message: M): void {
    this.mailbox.add(this.dstRow, message)
  }

  visitOutgoing(row: number, only?: RowTest): void {
    const { offsets, dst } = this.block
    const { send } = this.messaging
    this.srcRow = row
    for (let edge = offsets[row], end = offsets[row + 1]; edge < end; edge++) {
      if (only !== undefined && !only(dst[edge])) continue
      this.dstRow = dst[edge]
      this.edge = edge
      const returned = send(this)
      if (hasMessages(returned)) this.post(returned)
    }
  }

  visitIncoming(row: number, { offsets, src, edges }: Incoming, except?: RowTest): void {
    const { send } = this.messaging
    this.dstRow = row
    for (let at = offsets[row], end = offsets[row + 1]; at < end; at++) {
      if (except?.(src[at])) continue
      this.srcRow = src[at]
      this.edge = edges[at]
      const returned = send(this)
      if (hasMessages(returned)) this.post(returned)
    }
  }

  private post(returned: Pairs<M>): void {
    const pairs = Array.isArray(returned) ? returned : [...returned]
    for (let i = 0; i < pairs.length; i++) {
      const pair = pairs[i]
      if (!Array.isArray(pair)) throw notPairs()
      this.mailbox.add(pair[0] === this.dst ? this.dstRow : this.rowOf(pair[0]), pair[1])
    }
  }

  private rowOf(end: VertexId): number {
    const id = canonicalId(end)
    if (id === this.src) return this.srcRow
    if (id === this.dst) return this.dstRow
    throw new UsageError('BAD_MESSAGE', `The edge from ${this.src} to ${this.dst} can send to its ends, not to ${id}`)
  }
}

type Pairs<M> = Iterable<readonly [VertexId, M]>

function hasMessages<M>(returned: ReturnType<SendMessages<unknown, unknown, M>>): returned is Pairs<M> {
  return Boolean(returned) && (returned as unknown[]).length !== 0
}

function notPairs(): UsageError {
  return new UsageError('BAD_MESSAGE', 'sendMsg must return a list of [id, message] pairs')
}

function notShipped(field: string): UsageError {
  return new UsageError('FIELD_NOT_SHIPPED', `sendMsg read ${field}, which its tripletFields leave out`)
}
