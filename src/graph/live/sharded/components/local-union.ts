import { IdTable } from '../../storage/id-table.js'
import { type Memory, Table, type Vector } from '../../storage/memory.js'
import { shardOfLocal } from './local-components.js'

/** Above every local component. */
const UNTOLD = 2 ** 31 - 1

/** Rows for integer keys, all of which are forgotten together. */
class Keyed extends Table {
  readonly keys = new IdTable(this)
  /** The rows in use are 1 to this. */
  count = 0

  add(key: number): number {
    this.include(++this.count)
    this.keys.add(this.count, key)
    return this.count
  }

  clear(): void {
    while (this.count > 0) this.keys.remove(this.count--)
  }
}

/**
 * One shard's part of a distributed union-find over the local components of all shards. A root is the least in its set.
 *
 * For each local component that it knows, a shard and that component's owner tell each other of any lesser root. A new
 * root is one more to ask about, so the distance covered doubles each round (pointer jumping). When no shard has news,
 * all agree on every root.
 */
export class LocalUnion {
  readonly #shard: number
  readonly #shards: number
  /** By local component. */
  readonly #nodes: Keyed
  readonly #parents: Vector<Int32Array>
  /** By node and other shard. */
  readonly #contacts: Keyed
  /** By contact: the least root that either side has told the other. */
  readonly #agreed: Vector<Int32Array>

  constructor(memory: Memory, shard: number, shards: number) {
    this.#shard = shard
    this.#shards = shards
    this.#nodes = new Keyed(memory)
    this.#parents = this.#nodes.column(Int32Array)
    this.#contacts = new Keyed(memory)
    this.#agreed = this.#contacts.column(Int32Array)
  }

  /** The nodes are 1 to this. */
  get size(): number {
    return this.#nodes.count
  }

  get hasNews(): boolean {
    for (let contact = 1; contact <= this.#contacts.count; contact++) if (this.#newsFor(contact) !== 0) return true
    return false
  }

  clear(): void {
    this.#nodes.clear()
    this.#contacts.clear()
  }

  nodeOf(local: number): number {
    const known = this.#nodes.keys.find(local)
    if (known !== 0) return known
    const node = this.#nodes.add(local)
    const owner = shardOfLocal(local, this.#shards)
    this.#parents.values[node] = node
    if (owner !== this.#shard) this.#contact(node, owner)
    return node
  }

  localOf(node: number): number {
    return this.#nodes.keys.integerOf(node)
  }

  rootOf(node: number): number {
    const parents = this.#parents.values
    let root = node
    while (parents[root] !== root) root = parents[root] = parents[parents[root]]
    return root
  }

  join(a: number, b: number): void {
    const first = this.rootOf(a)
    const second = this.rootOf(b)
    if (this.localOf(first) < this.localOf(second)) this.#parents.values[second] = first
    else this.#parents.values[first] = second
  }

  /** For each shard, pairs of a local component and its root. */
  send(): Int32Array[] {
    const pairs = Array.from({ length: this.#shards }, (): number[] => [])
    for (let contact = 1; contact <= this.#contacts.count; contact++) {
      const root = this.#newsFor(contact)
      if (root === 0) continue
      const key = this.#contacts.keys.integerOf(contact)
      pairs[key % this.#shards].push(this.localOf(Math.floor(key / this.#shards)), root)
      this.#agreed.values[contact] = root
    }
    return pairs.map((list) => Int32Array.from(list))
  }

  receive(from: number, pairs: Int32Array): void {
    for (let at = 0; at < pairs.length; at += 2) {
      const node = this.nodeOf(pairs[at])
      const contact = this.#contact(node, from)
      this.#agreed.values[contact] = Math.min(this.#agreed.values[contact], pairs[at + 1])
      this.join(node, this.nodeOf(pairs[at + 1]))
    }
  }

  /** The root that the other side has yet to hear of, or 0. */
  #newsFor(contact: number): number {
    const root = this.localOf(this.rootOf(Math.floor(this.#contacts.keys.integerOf(contact) / this.#shards)))
    return root < this.#agreed.values[contact] ? root : 0
  }

  #contact(node: number, shard: number): number {
    const key = node * this.#shards + shard
    const known = this.#contacts.keys.find(key)
    if (known !== 0) return known
    const contact = this.#contacts.add(key)
    this.#agreed.values[contact] = UNTOLD
    return contact
  }
}
