import type { OrderedIds } from '../storage/id-table.js'
import { type Memory, NumberList } from '../storage/memory.js'
import type { Component, GraphChange } from '../types.js'
import type { Stage } from './succession.js'

/** Each entry is a kind, a component as id, label and size, and one more number. Events go on with that many more. */
const UPDATE = 0
const REMOVAL = 1
const MERGE = 2
const SPLIT = 3

/** What a batch did to the components, as numbers that become objects only when they are read. */
export class ComponentChanges {
  /** The vertices whose component id changed, with those that are new or gone. */
  readonly vertices: NumberList<Int32Array>
  /** For each of them its id before, or 0. */
  readonly previousIds: NumberList<Float64Array>
  readonly entries: NumberList<Float64Array>

  constructor(memory: Memory) {
    this.vertices = new NumberList(memory, Int32Array)
    this.previousIds = new NumberList(memory, Float64Array)
    this.entries = new NumberList(memory, Float64Array)
  }

  clear(): void {
    this.vertices.length = this.previousIds.length = this.entries.length = 0
  }

  noteVertex(vertex: number, previousId: number): void {
    this.vertices.push(vertex)
    this.previousIds.push(previousId)
  }

  /** Sorts both lists by id, so that the order says nothing of how the graph is laid out. */
  noteComponents(before: Stage[], after: Stage[]): void {
    for (const stages of [before, after]) stages.sort((a, b) => a.id - b.id)
    for (const next of after) {
      const old = next.counterpart
      if (old?.size !== next.size || old.label !== next.label) this.#note(UPDATE, next, old?.size ?? 0)
    }
    for (const old of before) if (!old.counterpart) this.#note(REMOVAL, old, 0)
    for (const next of after) if (next.overlaps?.next) this.#noteEvent(MERGE, next)
    for (const old of before) if (old.overlaps?.next) this.#noteEvent(SPLIT, old)
  }

  *read(vertexIds: Pick<OrderedIds, 'idOf'>): Generator<GraphChange> {
    const { values, length } = this.entries
    let at = 0
    const next = (): Component => ({ id: values[at++], label: vertexIds.idOf(values[at++]), size: values[at++] })
    while (at < length) {
      const kind = values[at++]
      const component = next()
      const more = values[at++]
      if (kind === UPDATE) yield { type: 'component', ...component, previousSize: more }
      else if (kind === MERGE) yield { type: 'merge', component, from: Array.from({ length: more }, next) }
      else if (kind === SPLIT) yield { type: 'split', component, into: Array.from({ length: more }, next) }
      else yield { type: 'component', id: component.id, previousSize: component.size, removed: true }
    }
  }

  #noteEvent(kind: number, stage: Stage): void {
    const others = stage.others()
    this.#note(kind, stage, others.length)
    for (const other of others) this.#push(other)
  }

  #note(kind: number, stage: Stage, more: number): void {
    this.entries.push(kind)
    this.#push(stage)
    this.entries.push(more)
  }

  #push({ id, label, size }: Stage): void {
    this.entries.push(id)
    this.entries.push(label)
    this.entries.push(size)
  }
}
