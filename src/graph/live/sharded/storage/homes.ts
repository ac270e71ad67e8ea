import type { IdKey } from '../../deltas.js'
import { Adjacency } from '../../storage/adjacency.js'
import { IdTable } from '../../storage/id-table.js'
import { type Column, NumberList, RowSet, Table } from '../../storage/memory.js'
import { ALIVE, Vertices } from '../../storage/vertices.js'
import type { Shard } from '../shard.js'
import { NumberPool } from './number-pool.js'

/** The vertices whose home is one shard. A vertex is alive as long as some shard has a replica of it. */
export class Homes extends Vertices {
  /** Each vertex's number in the checkpoint, as if it were a second id. */
  readonly numbers = new IdTable(this)
  readonly pool: NumberPool
  /** Its replica in this shard, which has its properties and out-edges; 0 if it has none. */
  readonly replicas: Column<Int32Array> = this.column(Int32Array)
  /** For each of its replicas, the piece that it is in. */
  readonly pieces: Adjacency
  /** What this batch did, as in `BatchEdits`. */
  readonly touched = new RowSet(this)
  readonly restated = new RowSet(this)
  readonly redescribed = new RowSet(this)
  readonly born = new NumberList(this.memory, Int32Array)
  readonly gone = new NumberList(this.memory, Int32Array)
  readonly died = new NumberList(this.memory, Int32Array)

  constructor({ replicas: { store }, index, count }: Shard) {
    super(store.memory)
    this.pool = new NumberPool(store.memory, index, count, 'vertices')
    this.pieces = new Adjacency(this, new Table(store.memory))
  }

  numberOf(home: number): number {
    return this.numbers.integerOf(home)
  }

  add(key: IdKey, text: Uint8Array, number = this.pool.take()): number {
    const home = this.allocate()
    this.ids.add(home, key, text)
    this.numbers.add(home, number)
    this.touched.add(home)
    return home
  }

  /** A replica has gone from one piece to another. 0 is none. */
  move(home: number, from: number, to: number): void {
    if (from === to) return
    if (to !== 0) this.pieces.append(home, to, 0)
    if (from !== 0) this.pieces.removeAt(home, this.pieces.find(home, from))
    this.touched.add(home)
  }

  /** Works out which of the touched vertices are born and which are gone. */
  settle(): void {
    for (const home of this.touched.view()) {
      const [was, is] = [this.isAlive(home), this.pieces.degree(home) > 0]
      this.flags.values[home] = is ? ALIVE : 0
      if (!is) this.gone.push(home)
      if (was === is) continue
      this.count += is ? 1 : -1
      if (is) this.born.push(home)
      else this.died.push(home)
    }
  }

  /** Starts a batch: frees the rows and numbers of the vertices that the last one left behind. */
  reopen(): void {
    for (const home of this.gone.view()) {
      this.pool.giveBack(this.numberOf(home))
      this.numbers.remove(home)
      this.ids.remove(home)
      this.release(home)
    }
    for (const set of [this.touched, this.restated, this.redescribed]) set.clear()
    this.born.length = this.gone.length = this.died.length = 0
  }
}
