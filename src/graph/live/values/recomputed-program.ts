import { copyValue } from '../../../core/data/index.js'
import { UsageError } from '../../../core/errors.js'
import { checkFunction, knownOptions, oneOf } from '../../../core/util/index.js'
import { iterationLimit } from '../../checks.js'
import { canonicalId } from '../../ids.js'
import type { EdgeContext, EdgeDirection, VertexId } from '../../types.js'
import type { GraphStore } from '../graph-store.js'
import { RowSet } from '../storage/memory.js'
import { Supersteps } from '../supersteps.js'
import { EdgeCursor, vertexIdAt } from './edge-cursor.js'
import { addEveryVertex, type LiveValue } from './live-value.js'
import type { EdgeDetails, PregelProgram } from './types.js'

/** A program without a limit may take one superstep for each vertex, and this many more. */
export const SPARE_SUPERSTEPS = 10_000

export const unsettled = (supersteps: number) =>
  new UsageError('BAD_PROGRAM', `it has not settled after ${supersteps} supersteps. Give it maxIterations`)

const PARTS = {
  keep: 'flag',
  initial: 'value',
  initialMsg: 'value',
  vprog: 'value',
  sendMsg: 'value',
  mergeMsg: 'value',
  maxIterations: 'value',
  activeDirection: 'value',
} as const

/** A user's Pregel program, run on the graph in place. Nothing is known of how its values depend on each other. */
export class RecomputedProgram<V, M> implements LiveValue {
  readonly #store: GraphStore
  readonly #program: PregelProgram<V, M>
  readonly #limit: number
  readonly #direction: EdgeDirection
  readonly #supersteps: Supersteps
  readonly #active: RowSet
  readonly #edge: Triplet<V, M>

  constructor(store: GraphStore, program: PregelProgram<V, M>, place: string) {
    knownOptions<PregelProgram>(program, place, PARTS)
    for (const name of ['initial', 'vprog', 'sendMsg', 'mergeMsg'] as const) {
      checkFunction(program[name], `${place}.${name}`)
    }
    const { activeDirection = 'either' } = program
    this.#store = store
    this.#program = program
    this.#limit = iterationLimit(program, place)
    this.#direction = oneOf(activeDirection, ['out', 'in', 'either', 'both'], `${place}.activeDirection`)
    this.#supersteps = new Supersteps(store.vertices)
    this.#active = new RowSet(store.vertices)
    this.#edge = new Triplet(store, program, this.#supersteps.frontier)
  }

  valueAt(vertex: number): unknown {
    return copyValue(this.#edge.attrs[vertex]) ?? undefined
  }

  update(moved: RowSet): void {
    if (this.#store.edits.touched.size === 0) return
    this.recompute()
    addEveryVertex(this.#store, moved)
  }

  recompute(): void {
    const [store, program, { frontier }] = [this.#store, this.#program, this.#supersteps]
    const attrs = new Array<V>(store.vertices.end)
    const inbox = new Array<M>(store.vertices.end)
    Object.assign(this.#edge, { attrs, inbox })
    addEveryVertex(store, frontier)
    for (const vertex of frontier.view()) {
      attrs[vertex] = program.initial(vertexIdAt(store, vertex), store.vertices.propertiesOf(vertex) ?? {})
      inbox[vertex] = copyValue(program.initialMsg)
    }
    let step = 0
    this.#supersteps.run({
      compute: (active, count) => {
        this.#active.clear()
        for (const vertex of active.subarray(0, count)) {
          attrs[vertex] = program.vprog(vertexIdAt(store, vertex), attrs[vertex], inbox[vertex])
          this.#active.add(vertex)
        }
        if (step++ === this.#limit) return
        this.#checkProgress(step)
        for (const vertex of this.#active.view()) this.#sendFrom(vertex)
      },
    })
    this.#edge.inbox = []
  }

  #checkProgress(step: number): void {
    if (Number.isFinite(this.#limit) || step <= this.#store.vertices.count + SPARE_SUPERSTEPS) return
    throw unsettled(step - 1)
  }

  /** An edge between two active vertices is visited from its source alone. */
  #sendFrom(vertex: number): void {
    const direction = this.#direction
    for (const lists of direction === 'in' ? [] : this.#store.leaving) {
      for (let entry = lists.head(vertex), end = lists.end(vertex); entry < end; entry++) {
        const target = lists.neighbors.values[entry]
        if (target === 0 || (direction === 'both' && !this.#active.has(target))) continue
        this.#edge.moveTo(vertex, target, lists.recordAt(entry)).send()
      }
    }
    for (const lists of direction === 'in' || direction === 'either' ? this.#store.arriving : []) {
      for (let entry = lists.head(vertex), end = lists.end(vertex); entry < end; entry++) {
        const source = lists.neighbors.values[entry]
        if (source === 0 || (direction === 'either' && this.#active.has(source))) continue
        this.#edge.moveTo(source, vertex, lists.recordAt(entry)).send()
      }
    }
  }
}

/** What `sendMsg` is given. A message activates its receiver. */
class Triplet<V, M> extends EdgeCursor implements EdgeContext<V, EdgeDetails, M> {
  attrs: V[] = []
  /** The merged message of each vertex that is in the frontier. */
  inbox: M[] = []
  readonly #program: PregelProgram<V, M>
  readonly #frontier: RowSet

  constructor(store: GraphStore, program: PregelProgram<V, M>, frontier: RowSet) {
    super(store)
    this.#program = program
    this.#frontier = frontier
  }

  get srcAttr(): V {
    return this.attrs[this.source]
  }

  get dstAttr(): V {
    return this.attrs[this.target]
  }

  sendToSrc(message: M): void {
    this.#deliver(this.source, message)
  }

  sendToDst(message: M): void {
    this.#deliver(this.target, message)
  }

  send(): void {
    const returned = this.#program.sendMsg(this)
    if (returned) for (const [id, message] of returned) this.#deliver(this.#endWith(canonicalId(id)), message)
  }

  #endWith(id: VertexId): number {
    if (id === this.dst) return this.target
    if (id === this.src) return this.source
    throw new UsageError('BAD_MESSAGE', `the edge from ${this.src} to ${this.dst} can send to its ends, not to ${id}`)
  }

  /** A message is copied, since it may be a vertex's attribute and merging may change it. */
  #deliver(vertex: number, message: M): void {
    const own = copyValue(message)
    this.inbox[vertex] = this.#frontier.has(vertex) ? this.#program.mergeMsg(this.inbox[vertex], own) : own
    this.#frontier.add(vertex)
  }
}
