import { Adjacency } from '../../storage/adjacency.js'
import type { IdKey, KeyBuffer } from '../../storage/id-keys.js'
import { IdTable } from '../../storage/id-table.js'
import { NumberList, RowSet, Table, type Vector } from '../../storage/memory.js'
import { ALIVE, Vertices } from '../../storage/vertices.js'
import type { Shard } from '../shard.js'
import { NumberPool } from './number-pool.js'

/** The vertices whose master is one shard. A vertex is alive as long as some shard has a mirror of it. */
export class Masters extends Vertices {
  /** Each vertex's number in the checkpoint, as if it were a second id. */
  readonly numbers = new IdTable(this)
  readonly pool: NumberPool
  /** Its mirror in this shard, which has its properties and out-edges; 0 if it has none. */
  readonly mirrors: Vector<Int32Array> = this.column(Int32Array)
  /** For each of its mirrors, the local component that it is in. */
  readonly locals: Adjacency
  /** What this batch did, as in `BatchEdits`. */
  readonly touched = new RowSet(this)
  readonly restated = new RowSet(this)
  readonly redescribed = new RowSet(this)
  readonly born = new NumberList(this.memory, Int32Array)
  readonly gone = new NumberList(this.memory, Int32Array)
  readonly died = new NumberList(this.memory, Int32Array)

  constructor({ mirrors: { store }, index, count }: Shard) {
    super(store.memory)
    this.pool = new NumberPool(store.memory, index, count, 'vertices')
    this.locals = new Adjacency(this, new Table(store.memory))
  }

  numberOf(master: number): number {
    return this.numbers.integerOf(master)
  }

  add(key: IdKey, keys: KeyBuffer, number = this.pool.take()): number {
    const master = this.allocate()
    this.ids.add(master, key, keys)
    this.numbers.add(master, number)
    this.touched.add(master)
    return master
  }

  /** A mirror has gone from one local component to another. 0 is none. */
  move(master: number, from: number, to: number): void {
    if (from === to) return
    if (to !== 0) this.locals.append(master, to, 0)
    if (from !== 0) this.locals.removeAt(master, this.locals.find(master, from))
    this.touched.add(master)
  }

  /** Works out which of the touched vertices are born and which are gone. */
  settle(): void {
    for (const master of this.touched.view()) {
      const [was, is] = [this.isAlive(master), this.locals.degree(master) > 0]
      this.flags.values[master] = is ? ALIVE : 0
      if (!is) this.gone.push(master)
      if (was === is) continue
      this.count += is ? 1 : -1
      if (is) this.born.push(master)
      else this.died.push(master)
    }
  }

  /** Starts a batch: frees the rows and numbers of the vertices that the last one left behind. */
  reopen(): void {
    for (const master of this.gone.view()) {
      this.pool.giveBack(this.numberOf(master))
      this.numbers.remove(master)
      this.ids.remove(master)
      this.release(master)
    }
    for (const set of [this.touched, this.restated, this.redescribed]) set.clear()
    this.born.length = this.gone.length = this.died.length = 0
  }
}
