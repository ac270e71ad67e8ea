import { decodeValue, encodeValue } from '../../../core/data/index.js'
import { CheckpointError } from '../../../core/errors.js'
import type { Checkpointable } from '../../../core/index.js'
import type { BadRecord } from '../../../formats/index.js'
import type { DeltaBlock } from '../../../graph/live/deltas.js'
import { endOfRecord, pendingOf, recordAt, type WaitingRecord } from '../time/waiting.js'

const VERSION = 1
const BYTES_A_DELTA = 200

/** The rows of a block from `from` on. */
interface Held {
  deltas: DeltaBlock
  from: number
  /** Where event time stands after them. */
  now: number
}

interface StoredBlock extends Pick<DeltaBlock, 'hasOwnTimes' | 'horizon'> {
  records: WaitingRecord[]
  now: number
}

/** A chunk, piece or entry. Each edit is a block that was appended, or how many deltas were taken from the first. */
interface Stored {
  version: number
  edits: (StoredBlock | number)[]
}

/** Deltas that have been read and belong to a later batch. The sources have moved past them, so they are stored. */
export class HeldDeltas implements Checkpointable {
  /** Oldest first. */
  readonly blocks: Held[] = []
  #unlogged: Stored['edits'] = []
  #piece: Uint8Array | undefined
  /** The last batch that the loaded snapshot has. */
  #snapshotBatch = -1

  beginBatch(): void {
    this.#unlogged = []
  }

  /** Copies the rows before `to`. */
  push(rows: Held, to: number): void {
    this.#edit(stored(rows, to))
  }

  /** Takes this many deltas from the first block. */
  drop(count: number): void {
    this.#edit(count)
  }

  takeChanges(): Uint8Array {
    return encodeValue({ version: VERSION, edits: this.#unlogged.splice(0) } satisfies Stored)
  }

  savepoint(): void {
    this.#piece = this.takeChanges()
  }

  takePiece(): Uint8Array | undefined {
    const piece = this.#piece
    this.#piece = undefined
    return piece
  }

  *snapshot(): Iterator<Uint8Array> {
    yield encodeValue({ version: VERSION, edits: this.blocks.map((block) => stored(block)) } satisfies Stored)
  }

  snapshotSize(): number {
    return BYTES_A_DELTA * this.blocks.reduce((sum, { deltas, from }) => sum + deltas.count - from, 0)
  }

  loadChunk(bytes: Uint8Array, batch: number): void {
    this.resumePiece(bytes)
    this.#snapshotBatch = batch
  }

  loadPiece(bytes: Uint8Array, batch: number): void {
    if (batch > this.#snapshotBatch) this.resumePiece(bytes)
  }

  loadChanges(bytes: Uint8Array, batch: number): void {
    this.loadPiece(bytes, batch)
  }

  loaded(): void {}

  resumePiece(bytes: Uint8Array): void {
    const { version, edits } = decodeValue(bytes) as Stored
    if (version !== VERSION)
      throw new CheckpointError(
        'FORMAT_TOO_NEW',
        `The records held for later batches have format ${version}: upgrade Tidegraph`,
      )
    for (const edit of edits) this.#apply(edit)
  }

  #edit(edit: StoredBlock | number): void {
    this.#unlogged.push(edit)
    this.#apply(edit)
  }

  #apply(edit: StoredBlock | number): void {
    if (typeof edit === 'number') {
      const [first] = this.blocks
      first.from += edit
      if (first.from === first.deltas.count) this.blocks.shift()
      return
    }
    const { records, now, ...times } = edit
    for (const { deltas } of pendingOf(records))
      this.blocks.push({ deltas: Object.assign(deltas, times), from: 0, now })
  }
}

/** The records have passed the gate, so nobody will ask where they came from. */
function stored({ deltas, from, now }: Held, to = deltas.count): StoredBlock {
  const pending = { deltas, from, arrival: 0, describe: () => undefined as unknown as BadRecord }
  const records: WaitingRecord[] = []
  for (let row = from; row < to; row = endOfRecord(deltas, row)) records.push(recordAt(pending, row))
  return { records, now, hasOwnTimes: deltas.hasOwnTimes, horizon: deltas.horizon }
}
