import type { Chunks, Operation } from '../plan/kernel.js'
import type { BlockChange, StorageLevel } from '../storage/block-store.js'
import type { Cancellation } from './cancellation.js'

/** What all the tasks of a stage share: its code. */
export interface Program {
  nodes: ProgramNode[]
  action: Operation
}

export interface ProgramNode {
  id: number
  /** Absent when the plan counts on the cache. */
  compute?: Operation<Chunks<unknown>>
  storage?: StorageLevel
  checkpointFolder?: string
}

/** One partition of one node, within a task. */
export interface TaskStep {
  /** An index into the program's nodes. */
  node: number
  partition: number
  /** Indexes of earlier steps. Absent when the partition is to come from the cache. */
  inputs?: number[]
  split?: unknown
  /** The partition itself, when it is cached on another worker. */
  fetched?: (readonly unknown[])[]
}

export interface TaskOrder {
  /** The last gives the partition that the action consumes. */
  steps: TaskStep[]
  partition: number
  attempt: number
}

/** What a task added to each accumulator, by its id. */
export type Updates = Map<number, unknown>

export type Outcome = { failed: false; value: unknown; updates: Updates } | { failed: true; error: unknown }

/** A stage that is ready to run on any worker. */
export interface LoadedStage {
  run(worker: number, order: TaskOrder, cancellation: Cancellation): Promise<Outcome>
  unload(): void
}

/** Told of what workers keep and lose. */
export interface WorkerListener {
  blockChanged(worker: number, change: BlockChange): void
  workerLost(worker: number): void
}

/** The threads that a scheduler gives tasks to, numbered from 0. */
export interface Workers {
  readonly size: number
  /** Throws if the stage cannot reach the workers. */
  load(program: Program): LoadedStage | Promise<LoadedStage>
  /** A cached partition, unless the worker has lost it. */
  fetch(worker: number, id: number, partition: number): Promise<TaskStep['fetched']>
  /** Drops the cached partitions of a node, the copies of a broadcast or the executor-local state of a group. */
  drop(id: number): void
  stop(): Promise<void>
}
