import { writePlainAttributes } from '../../checkpoint/attributes.js'
import { writeEdge } from '../../checkpoint/graph-writer.js'
import type { EdgeListener } from '../../graph-store.js'
import { ByteReader, ByteWriter } from '../../storage/bytes.js'
import type { Vector } from '../../storage/memory.js'
import { ended } from '../registration.js'
import type { Shard } from '../shard.js'
import { NumberPool } from '../storage/number-pool.js'
import { copyAttributes } from './copying.js'

/**
 * The edges that a batch adds to a shard and removes from it. They are noted by row as they change, and put into the
 * stored format at the end, when every mirror knows its number.
 */
export class EdgeLog implements EdgeListener {
  /** How many edges the shard stores in the checkpoint. An undirected one lies in two shards, and counts in one. */
  edges = 0
  readonly pool: NumberPool
  /** By edge record: its number in the checkpoint. */
  readonly numbers: Vector<Int32Array>
  readonly #shard: Shard
  #noted = new ByteWriter()

  constructor(shard: Shard) {
    const { memory, records } = shard.mirrors.store
    this.#shard = shard
    this.pool = new NumberPool(memory, shard.index, shard.count, 'edges with a weight, time, id or properties')
    this.numbers = records.table.column(Int32Array)
  }

  begin(): void {
    this.#shard.mirrors.store.listener = this
  }

  added(source: number, target: number, record: number): void {
    this.#noted.int32(source)
    writeEdge(this.#noted, target, record)
    if (record !== 0) writePlainAttributes(this.#noted, this.#shard.mirrors.store.records, record)
  }

  removed(source: number, target: number, record: number): void {
    this.#noted.int32(-source)
    writeEdge(this.#noted, target, record)
  }

  /** The shard's part of the entry's list of edges. */
  finish(): Uint8Array {
    const { mirrors, settings } = this.#shard
    const vertices = mirrors.numbers.values
    const reader = new ByteReader(ended(this.#noted))
    const [entry, nowhere] = [new ByteWriter(this.#noted.length), new ByteWriter()]
    this.#noted = new ByteWriter()
    for (let marked = reader.int32(); marked !== 0; marked = reader.int32()) {
      const end = reader.int32()
      const source = Math.abs(marked)
      const target = Math.abs(end)
      const record = end < 0 ? reader.int32() : 0
      const isSpokenFor = mirrors.speaksFor(source, target)
      if (isSpokenFor) {
        const isSwapped = settings.undirected && vertices[source] > vertices[target]
        this.edges += Math.sign(marked)
        entry.int32(Math.sign(marked) * vertices[isSwapped ? target : source])
        writeEdge(entry, vertices[isSwapped ? source : target], record && this.#numberOf(record, marked > 0))
      }
      nowhere.length = 0
      if (record !== 0 && marked > 0) copyAttributes(reader, isSpokenFor ? entry : nowhere)
    }
    return entry.written
  }

  #numberOf(record: number, isAdded: boolean): number {
    if (isAdded) this.numbers.values[record] = this.pool.take()
    else this.pool.giveBack(this.numbers.values[record])
    return this.numbers.values[record]
  }
}
