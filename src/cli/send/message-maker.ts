import type { OutgoingRecord } from '../../clients/kafka/index.js'
import type { Logger } from '../../core/util/index.js'
import type { EdgeOptions } from '../../formats/index.js'
import {
  type Block,
  type DeltaRecord,
  deltaRecordAt,
  EdgeReader,
  isChangeEvent,
  isObject,
  type LineBlock,
  placeOf,
  recordAt,
  Shape,
  splitRow,
  startsWithIntegerPair,
  withoutSchema,
} from '../../formats/index.js'
import { DeltaBlock, REMOVE_EDGES } from '../../graph/live/deltas.js'
import { EventMessages } from './event-messages.js'

/**
 * Makes messages that each mean, alone and in any partition, what their record meant in its file. What needs a header
 * or a flag becomes Tidegraph's own JSON. The rest keeps its fields, so that `run` can still give them roles.
 */
export class MessageMaker {
  readonly #reader: EdgeReader
  readonly #logger: Logger
  readonly #hasOptions: boolean
  readonly #onBadRecord: (place: string, cause: string) => void
  readonly #deltas = new DeltaBlock()
  readonly #events: EventMessages | undefined
  #isRaw: boolean
  #isFirst = true

  constructor(
    options: EdgeOptions,
    logger: Logger,
    isRaw: boolean,
    onBadRecord: (place: string, cause: string) => void,
  ) {
    this.#reader = new EdgeReader(options, logger)
    this.#logger = logger
    this.#hasOptions = Object.values(options).some((value) => value !== undefined)
    this.#events = options.model && !isRaw ? new EventMessages() : undefined
    this.#isRaw = isRaw
    this.#onBadRecord = onBadRecord
  }

  messagesOf(block: Block): OutgoingRecord[] {
    if (this.#events) return this.#events.of(block).map((value) => ({ key: '', value }))
    if (this.#isFirst && block.kind === 'lines' && !this.#hasOptions && needsFlags(block)) {
      this.#logger.info('These records do not say which fields are the ends, so they go as they stand, in order')
      this.#isRaw = true
    }
    this.#isFirst = false
    const indexes = Array.from({ length: block.count }, (_, index) => index)
    // An empty key leads to one partition, and is never taken for the key of a row.
    if (this.#isRaw) return indexes.map((index) => ({ key: '', value: String(recordAt(block, index)) }))

    const deltas = this.#deltas
    const rejected = new Set<number>()
    deltas.clear()
    this.#reader.read(block, deltas, Date.now(), (index, cause) => {
      rejected.add(index)
      this.#onBadRecord(placeOf(block, index), cause)
    })
    const accepted = indexes.filter((index) => !rejected.has(index))
    const keepsFields =
      block.kind === 'lines' && !this.#hasOptions && standsAlone(block) && accepted.length === deltas.count
    return Array.from({ length: deltas.count }, (_, row) => row).flatMap((row) => {
      if (deltas.ops[row] === REMOVE_EDGES) {
        this.#onBadRecord(`${placeOf(block, 0)} or later`, 'it truncates a table, which is sent only with --raw')
        return []
      }
      const delta = deltaRecordAt(deltas, row)
      return {
        key: keyOf(delta),
        value: (keepsFields && withAllFields(block, accepted[row], delta)) || JSON.stringify(delta),
      }
    })
  }
}

/** Both directions of a pair share a key, since they are one edge in an undirected graph. */
function keyOf({ id, src = '', dst = '' }: DeltaRecord): string {
  return id ?? (src < dst ? `${src} ${dst}` : `${dst} ${src}`)
}

function standsAlone({ layout }: LineBlock): boolean {
  return (
    (layout?.format === 'json' || layout?.format === 'text') && !layout.names && !layout.floatIds && !layout.dateOrder
  )
}

function withAllFields(block: LineBlock, index: number, delta: DeltaRecord): string | undefined {
  const text = String(recordAt(block, index))
  if (text.startsWith('{"') || block.layout?.format === 'json')
    return /"(before|after)"|^\s*\[\s*[[{]/.test(text) ? undefined : text
  if (startsWithIntegerPair(text)) return text
  // Alone, a row of words might be taken for a header, or be split at another mark.
  const cells = splitRow(text, block.layout?.separator ?? ' ')
  const first = cells[0] === delta.src ? 0 : 1
  return cells.length > first + 2 && cells[first] === delta.src && cells[first + 1] === delta.dst
    ? JSON.stringify(cells)
    : undefined
}

/** Whether the first record is a JSON object, or a change event's row, with no fields that could be ends. */
function needsFlags(block: LineBlock): boolean {
  if (block.layout?.format !== 'json') return false
  try {
    const value = withoutSchema(JSON.parse(String(recordAt(block, 0))))
    const row = isObject(value) && isChangeEvent(value) ? (value.after ?? value.before) : value
    return isObject(row) && !('op' in row) && new Shape(Object.keys(row), {}, false).missingEnds() !== undefined
  } catch {
    return false
  }
}
