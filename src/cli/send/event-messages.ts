import { SourceError } from '../../core/errors.js'
import { printable } from '../../core/text.js'
import { asBuffer, decodeText } from '../../core/util/index.js'
import { type Block, placeOf, toJsonValue } from '../../formats/index.js'

const DEEPEST = 1000

/** A model is for the job that reads the topic, so its events go whole: JSON as it is, and rows after their header. */
export class EventMessages {
  /** Null for JSON. */
  #header: string | null | undefined

  of(block: Block): string[] {
    if (block.kind === 'messages' || block.count === 0) return []
    const header = block.layout?.header ?? null
    const isFirst = this.#header === undefined
    if (!isFirst && header !== this.#header) {
      const problem = 'its header differs from that of the records before, and a topic has only one'
      throw new SourceError('AMBIGUOUS_INPUT', `${printable(placeOf(block, 0))}: ${problem}. Send it to another topic`)
    }
    this.#header = header
    if (block.kind === 'objects') {
      const names = block.layout?.names ?? []
      const named = (row: unknown[]) => Object.fromEntries(names.map((name, column) => [name, row[column]]))
      return block.values.map((row) => JSON.stringify(toJsonValue(named(row as unknown[]), DEEPEST)))
    }
    const [bytes, { starts, ends }] = [asBuffer(block.bytes), block]
    const records = Array.from({ length: block.count }, (_, index) => decodeText(bytes, starts[index], ends[index]))
    return isFirst && header !== null ? [header, ...records] : records
  }
}
