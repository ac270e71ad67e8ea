import { copyValue } from '../../core/data/copy.js'
import { gatherNumbers, type Sparse, tabulate } from './column.js'

export type Merge<M> = (a: M, b: M) => M

const EMPTY = 0
const NUMBER = 1
/** A value that someone else may hold, and that a merge must therefore not change. */
const BORROWED = 2
const OWNED = 3

interface Slots {
  states: Uint8Array
  /** A number itself, or the index of another value in `#others`. */
  numbers: Float64Array
  /** The rows that are not empty. */
  filled: Int32Array
}

/** The slots of the last mailbox that was emptied. Using them again is what lets a few messages cost only a few steps. */
let spare: WeakRef<Slots> | undefined

function takeSlots(size: number): Slots {
  const slots = spare?.deref()
  spare = undefined
  if (slots && slots.states.length >= size) return slots
  return { states: new Uint8Array(size), numbers: new Float64Array(size), filled: new Int32Array(size) }
}

/** Merges the messages to each row as they come. */
export class Mailbox<M> {
  readonly #size: number
  readonly #merge: Merge<M>
  readonly #slots: Slots
  readonly #others: M[] = []
  #count = 0

  constructor(size: number, merge: Merge<M>) {
    this.#size = size
    this.#merge = merge
    this.#slots = takeSlots(size)
  }

  add(row: number, message: M): void {
    const { states, numbers, filled } = this.#slots
    const state = states[row]
    if (state === EMPTY) {
      filled[this.#count++] = row
      this.#store(row, message)
    } else if (state === NUMBER) this.#store(row, this.#merge(numbers[row] as M, message))
    else {
      const held = this.#others[numbers[row]]
      const merged = this.#merge(state === OWNED ? held : copyValue(held), message)
      this.#others[numbers[row]] = merged
      states[row] = merged === message ? BORROWED : OWNED
    }
  }

  /** Each row's message. The mailbox cannot be used afterwards. */
  empty(): Sparse<M> {
    const { states, numbers } = this.#slots
    const rows = this.#filledRows()
    const messageAt = (row: number) => (states[row] === NUMBER ? (numbers[row] as M) : this.#others[numbers[row]])
    const values =
      this.#others.length === 0 ? gatherNumbers(numbers, rows) : tabulate(rows.length, (i) => messageAt(rows[i]))
    for (let i = 0; i < rows.length; i++) states[rows[i]] = EMPTY
    spare = new WeakRef(this.#slots)
    return { rows, values } as Sparse<M>
  }

  #store(row: number, message: M): void {
    const { states, numbers } = this.#slots
    states[row] = typeof message === 'number' ? NUMBER : BORROWED
    numbers[row] = typeof message === 'number' ? message : this.#others.push(message) - 1
  }

  #filledRows(): Int32Array {
    const { states, filled } = this.#slots
    const rows = filled.slice(0, this.#count)
    if (rows.length * 32 < this.#size) return rows.sort()
    for (let row = 0, at = 0; at < rows.length; row++) if (states[row] !== EMPTY) rows[at++] = row
    return rows
  }
}
