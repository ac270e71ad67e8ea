import { copyValue } from '../../../core/data/index.js'
import { type ColumnArray, gatherNumbers, type Sparse, tabulate } from './column.js'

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
    const { states, numbers } = this.#slots
    if (states[row] !== NUMBER) this.#addOther(row, message)
    else {
      const merged = this.#merge(numbers[row] as M, message)
      if (typeof merged === 'number') numbers[row] = merged
      else this.#store(row, merged)
    }
  }

  /** Adds a message for each of some positions in a list of rows. */
  addAll(rows: Int32Array, positions: Int32Array, messages: ColumnArray<M>): void {
    const { states, numbers } = this.#slots
    const merge = this.#merge
    for (let i = 0; i < positions.length; i++) {
      const row = rows[positions[i]]
      // Merged here, so that the call in `add` sees only the senders' function, and can be inlined.
      if (states[row] === NUMBER) this.#store(row, merge(numbers[row] as M, messages[i]))
      else this.#addOther(row, messages[i])
    }
  }

  /** Each row's message. The mailbox cannot be used afterwards. */
  empty(): Sparse<M> {
    const { states, numbers, filled } = this.#slots
    const rows = this.#isSparse ? filled.slice(0, this.#count).sort() : filledRows(states, this.#count)
    const messageAt = (row: number) => (states[row] === NUMBER ? (numbers[row] as M) : this.#others[numbers[row]])
    const values =
      this.#others.length === 0 ? gatherNumbers(numbers, rows) : tabulate(rows.length, (i) => messageAt(rows[i]))
    if (this.#isSparse) for (const row of rows) states[row] = EMPTY
    else states.fill(EMPTY, 0, this.#size)
    spare = new WeakRef(this.#slots)
    return { rows, values } as Sparse<M>
  }

  /** For a row that holds no number. */
  #addOther(row: number, message: M): void {
    const { states, numbers, filled } = this.#slots
    if (states[row] === EMPTY) {
      filled[this.#count++] = row
      this.#store(row, message)
    } else {
      const held = this.#others[numbers[row]]
      const merged = this.#merge(states[row] === OWNED ? held : copyValue(held), message)
      this.#others[numbers[row]] = merged
      states[row] = merged === message ? BORROWED : OWNED
    }
  }

  #store(row: number, message: M): void {
    const { states, numbers } = this.#slots
    states[row] = typeof message === 'number' ? NUMBER : BORROWED
    numbers[row] = typeof message === 'number' ? message : this.#others.push(message) - 1
  }

  get #isSparse(): boolean {
    return this.#count * 64 < this.#size
  }
}

/** Every row is written, and only a filled one is kept, since no branch on that could be predicted. */
function filledRows(states: Uint8Array, count: number): Int32Array {
  const rows = new Int32Array(count)
  for (let row = 0, at = 0; at < count; row++) {
    rows[at] = row
    at += (EMPTY - states[row]) >>> 31
  }
  return rows
}
