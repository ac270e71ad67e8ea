import { ComponentChanges } from '../../components/component-changes.js'
import { passOnIds, Stage } from '../../components/succession.js'
import { Memory } from '../../storage/memory.js'
import type { GraphChange } from '../../types.js'
import { byId } from '../placement.js'
import type { Listing } from './shard-catalog.js'
import type { Tally } from './shard-components.js'

/** Adds what one shard holds of a component to what others do. */
export function combine(whole: Listing | undefined, part: Listing): Listing {
  if (!whole) return part
  return { ...(byId(part.label, whole.label) < 0 ? part : whole), size: whole.size + part.size }
}

/**
 * On the driver: gives the components that a batch affected their ids, by the rules of one machine. It holds nothing
 * of the others. A label is a vertex number here.
 */
export class ComponentIds {
  nextId = 1
  readonly changes = new ComponentChanges(new Memory(Number.POSITIVE_INFINITY))
  /** By number: the ids of the labels that `changes` names. */
  readonly labels = new Map<number, string>()
  readonly #ids = {
    idOf: (number: number) => this.labels.get(number) as string,
    compare: (a: number, b: number) => byId(this.#ids.idOf(a), this.#ids.idOf(b)),
  }

  /** For each shard, the whole components that those in its tally's `after` are part of. */
  succeed(tallies: Tally[]): Listing[][] {
    this.changes.clear()
    this.labels.clear()
    const before = new Map<number, Stage>()
    const byRoot = new Map<number, Listing>()
    for (const tally of tallies) {
      for (const old of tally.before) if (!before.has(old.id)) before.set(old.id, this.#stageOf(old))
      for (const part of tally.after) byRoot.set(part.id, combine(byRoot.get(part.id), part))
    }
    const after = new Map([...byRoot].map(([root, whole]) => [root, this.#stageOf(whole)]))
    const flows = tallies.flatMap(({ overlaps, after: parts }) =>
      Array.from({ length: overlaps.length / 3 }, (_, at) => {
        const [id, place, count] = overlaps.slice(3 * at, 3 * at + 3)
        return { id, root: parts[place].id, count }
      }),
    )
    for (const { id, root, count } of flows.sort((a, b) => a.root - b.root)) {
      before.get(id)?.flowsInto(after.get(root) as Stage, count)
    }
    const [old, next] = [[...before.values()], [...after.values()]]
    this.nextId = passOnIds(old, next, this.nextId, this.#ids)
    this.changes.noteComponents(old, next)
    return tallies.map((tally) =>
      tally.after.map(({ id: root }) => ({ ...(byRoot.get(root) as Listing), id: (after.get(root) as Stage).id })),
    )
  }

  /** The last batch's changes of components, then its merges and splits. */
  read(): Iterable<GraphChange> {
    return this.changes.read(this.#ids)
  }

  /** The numbers of the labels that `changes` names. */
  labelNumbers(): number[] {
    const numbers = new Set<number>()
    for (const _ of this.changes.read({ idOf: (number) => String(numbers.add(number).size) }));
    return [...numbers]
  }

  #stageOf({ id, label, labelNumber, size }: Listing): Stage {
    this.labels.set(labelNumber, label)
    return new Stage(id, labelNumber, size)
  }
}
