import { rmSync } from 'node:fs'
import { lostData } from '../failures.js'
import type { Holdings } from '../plan/job.js'
import type { PlanNode } from '../plan/node.js'
import { isIntact, type MapOutput, type Segment, segmentOf, writeOutput } from '../shuffle/map-output.js'
import type { BlockChange } from '../storage/block-store.js'
import type { Scratch } from '../storage/scratch.js'
import type { WorkerListener } from './protocol.js'

/**
 * The driver's record of stored data: which worker caches which partition, and the output of every shuffle. Shuffle
 * output is held here or in files, never by a worker, so it outlives one that dies.
 */
export class BlockTracker implements Holdings, WorkerListener {
  /** By node, then by partition. */
  readonly #owners = new Map<number, Map<number, number>>()
  readonly #outputs = new Map<number, Map<number, MapOutput>>()
  readonly #scratch: Scratch
  #room: number

  /** Shuffle output beyond `room` bytes goes to disk. */
  constructor(room: number, scratch: Scratch) {
    this.#room = room
    this.#scratch = scratch
  }

  /** How many nodes have something stored. */
  get size(): number {
    return this.#owners.size + this.#outputs.size
  }

  isCached(node: PlanNode): boolean {
    return node.storage !== undefined && this.#owners.get(node.id)?.size === node.numPartitions
  }

  ownerOf(node: PlanNode, partition: number): number | undefined {
    return node.storage && this.#owners.get(node.id)?.get(partition)
  }

  blockChanged(worker: number, { id, partition, stored }: BlockChange): void {
    const owners = this.#owners.get(id) ?? new Map<number, number>()
    if (stored) owners.set(partition, worker)
    else if (owners.get(partition) === worker) owners.delete(partition)
    if (owners.size > 0) this.#owners.set(id, owners)
    else this.#owners.delete(id)
  }

  workerLost(worker: number): void {
    for (const [id, owners] of this.#owners) {
      for (const partition of owners.keys()) this.blockChanged(worker, { id, partition, stored: false })
    }
  }

  forgetBlocks(id: number): void {
    this.#owners.delete(id)
  }

  isShuffled(node: PlanNode): boolean {
    return (this.#outputs.get(node.id)?.size ?? 0) === node.parents[0].numPartitions
  }

  hasOutput(node: PlanNode, mapPartition: number): boolean {
    return this.#outputs.get(node.id)?.has(mapPartition) ?? false
  }

  addOutput(node: PlanNode, mapPartition: number, output: MapOutput): void {
    const outputs = this.#outputs.get(node.id) ?? new Map<number, MapOutput>()
    const kept = output.kind !== 'file' && output.size > this.#room ? writeOutput(output, this.#scratch) : output
    if (kept.kind !== 'file') this.#room -= kept.size
    this.#outputs.set(node.id, outputs.set(mapPartition, kept))
  }

  /** What every map task wrote for one partition, in the order of the map tasks. */
  segments(node: PlanNode, partition: number): Segment[] {
    if (!this.isShuffled(node)) throw lostData(`The shuffle of ${node.name}`)
    const outputs = this.#outputs.get(node.id)
    const segments: Segment[] = []
    for (let map = 0; outputs && map < outputs.size; map++) {
      const segment = segmentOf(outputs.get(map) as MapOutput, partition)
      if (segment) segments.push(segment)
    }
    return segments
  }

  forgetVanishedOutputs(): void {
    for (const outputs of this.#outputs.values()) {
      for (const [partition, output] of outputs) if (!isIntact(output)) outputs.delete(partition)
    }
  }

  forgetShuffle(id: number): void {
    for (const output of this.#outputs.get(id)?.values() ?? []) {
      if (output.kind !== 'file') this.#room += output.size
      else for (const path of [output.data, output.index]) rmSync(path, { force: true })
    }
    this.#outputs.delete(id)
  }

  clear(): void {
    this.#owners.clear()
    this.#outputs.clear()
  }
}
