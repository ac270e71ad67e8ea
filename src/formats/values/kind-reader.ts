import { DeltaBlock } from '../../graph/live/deltas.js'
import { hasAt } from '../ascii.js'
import { quoted, Rejection } from '../rejection.js'
import { Logical } from './logical.js'

const MOST_RECENT = 16
const LONGEST_KIND = 1000
const nowhere = new DeltaBlock()

/** Checks kinds, and gives their codes in a block. No kind is code 0. */
export class KindReader {
  #into = nowhere
  /** The first kinds of the block, so that most records make no string. */
  #recent: { text: Buffer; code: number }[] = []

  begin(into: DeltaBlock): void {
    this.#into = into
    if (this.#recent.length > 0) this.#recent = []
  }

  /** An edge's, from valid UTF-8. */
  at(bytes: Buffer, start: number, end: number): number {
    const recent = this.#recent
    for (let index = 0; index < recent.length; index++) {
      const { text, code } = recent[index]
      if (text.length === end - start && hasAt(bytes, start, text)) return code
    }
    const code = this.of(bytes.toString('utf8', start, end))
    if (recent.length < MOST_RECENT) recent.push({ text: Buffer.from(bytes.subarray(start, end)), code })
    return code
  }

  of(value: unknown): number {
    return isBlank(value) ? 0 : this.#into.kindCode({ kind: nameOf(value) })
  }

  /** From one kind or an array of them. */
  ofVertex(value: unknown): number {
    if (isBlank(value)) return 0
    const kinds = [value].flat().filter((kind) => !isBlank(kind))
    return this.#into.kindCode({ srcKinds: kinds.map(nameOf) })
  }
}

const isBlank = (value: unknown) => value === undefined || value === null || value === ''

function nameOf(value: unknown): string {
  if (value instanceof Logical) return String(value.value)
  if (Object(value) === value) throw new Rejection(`its kind ${quoted(value)} is neither a string nor a number`)
  const name = String(value)
  if (name.length > LONGEST_KIND) throw new Rejection(`its kind is longer than ${LONGEST_KIND} characters`)
  return name
}
