import { closeSync, openSync } from 'node:fs'
import { setImmediate } from 'node:timers/promises'
import { lostData } from '../failures.js'
import { isRemote, type TaskFiles } from '../files/hadoop.js'
import type { Chunks, Input } from '../plan/kernel.js'
import { collectUpdates } from '../shared/accumulator.js'
import type { BlockStore } from '../storage/block-store.js'
import type { Checkpoints } from '../storage/checkpoint-files.js'
import type { ExecutorLocalState } from '../storage/executor-local-state.js'
import type { OpenFile } from '../storage/open-file.js'
import type { Scratch } from '../storage/scratch.js'
import type { Cancellation } from './cancellation.js'
import type { Outcome, Program, TaskOrder, TaskStep, Updates } from './protocol.js'

/** What a function that handles a whole partition is told about its task. */
export interface TaskContext {
  /** The partition of the stage's last RDD. */
  readonly partition: number
  /** From 1. */
  readonly attempt: number
  /** Calls back when the task ends, however it ends: the place to close a connection. */
  onCompletion(callback: () => unknown): void
}

/** What the tasks of one thread share. */
export interface Environment {
  blocks: Pick<BlockStore, 'open'>
  checkpoints: Checkpoints
  /** Files that are named by a URL. Only a cluster has them. */
  remoteFiles?: TaskFiles
  localState: ExecutorLocalState
  scratch: Scratch
  /** The bytes that one sort, aggregation or shuffle writer may hold before it spills. */
  workingMemory: number
  /** Whether results stay on this thread, so that shuffle output can be kept as it is. */
  sharesHeap: boolean
}

/** The longest that tasks keep timers, signals and messages waiting, in milliseconds. */
const TURN = 25
let turnEnds = 0

/** One attempt at one partition of a stage. */
export class Task implements TaskContext {
  readonly partition: number
  readonly attempt: number
  readonly environment: Environment
  readonly cancellation: Cancellation
  readonly #program: Program
  readonly #steps: TaskStep[]
  readonly #callbacks: (() => unknown)[] = []

  constructor(program: Program, order: TaskOrder, environment: Environment, cancellation: Cancellation) {
    this.partition = order.partition
    this.attempt = order.attempt
    this.environment = environment
    this.#program = program
    this.#steps = order.steps
    this.cancellation = cancellation
  }

  /** Never rejects. If the job is cancelled, it ends without waiting for a user's promise. */
  async run(): Promise<Outcome> {
    const updates: Updates = new Map()
    let outcome: Outcome
    try {
      const value = await this.cancellation.race(collectUpdates(updates, () => this.#act()))
      outcome = { failed: false, value, updates }
    } catch (error) {
      outcome = { failed: true, error }
    }
    for (let callback = this.#callbacks.pop(); callback; callback = this.#callbacks.pop()) {
      try {
        await collectUpdates(updates, callback)
      } catch (error) {
        if (!outcome.failed) outcome = { failed: true, error }
      }
    }
    return outcome
  }

  onCompletion(callback: () => unknown): void {
    this.#callbacks.push(callback)
  }

  /** Hands over every chunk, or until `take` returns false, letting the event loop turn now and then. */
  async drain<T>(chunks: Chunks<T>, take: (chunk: readonly T[]) => unknown): Promise<void> {
    for (const chunk of chunks) {
      if (take(chunk) === false) return
      if (performance.now() > turnEnds) await this.pause()
    }
  }

  /** Lets the event loop turn if it is due to, and throws if the job has been cancelled. */
  async pause(): Promise<void> {
    if (performance.now() > turnEnds) {
      await setImmediate()
      turnEnds = performance.now() + TURN
    }
    this.cancellation.check()
  }

  /** Chunks read from a file that is closed when they end or, if they are abandoned, when the task does. */
  *reading<T>(path: string, read: (file: OpenFile) => Chunks<T>): Chunks<T> {
    const { remoteFiles } = this.environment
    if (remoteFiles && isRemote(path)) return yield* read(remoteFiles.open(path))
    let descriptor: number | undefined = openSync(path, 'r')
    const close = () => {
      if (descriptor !== undefined) closeSync(descriptor)
      descriptor = undefined
    }
    this.onCompletion(close)
    yield* read(descriptor)
    close()
  }

  async #act(): Promise<unknown> {
    if (performance.now() > turnEnds) await this.pause()
    const chunks = await this.#open(this.#steps[this.#steps.length - 1])
    this.cancellation.check()
    const { kernel, args } = this.#program.action
    return kernel(this.#input([chunks], undefined, this.partition), args)
  }

  #open(step: TaskStep): Chunks<unknown> | Promise<Chunks<unknown>> {
    const { checkpointFolder } = this.#program.nodes[step.node]
    return checkpointFolder ? this.#checkpointed(step, checkpointFolder) : this.#cached(step, () => this.#compute(step))
  }

  async #checkpointed(step: TaskStep, folder: string): Promise<Chunks<unknown>> {
    const { checkpoints } = this.environment
    if (!checkpoints.has(folder, step.partition)) {
      await checkpoints.write(folder, step.partition, await this.#cached(step, () => this.#compute(step)), this)
    }
    return this.#cached(step, async () => checkpoints.read(folder, step.partition, this))
  }

  #cached(step: TaskStep, compute: () => Promise<Chunks<unknown>>): Chunks<unknown> | Promise<Chunks<unknown>> {
    const { id, storage } = this.#program.nodes[step.node]
    return (
      step.fetched ?? (storage ? this.environment.blocks.open(id, step.partition, storage, compute, this) : compute())
    )
  }

  async #compute({ node, inputs, split, partition }: TaskStep): Promise<Chunks<unknown>> {
    const { id, compute } = this.#program.nodes[node]
    if (!compute || !inputs) throw lostData(`Partition ${partition} of RDD ${id}`)
    const parents: Chunks<unknown>[] = []
    for (const input of inputs) parents.push(await this.#open(this.#steps[input]))
    this.cancellation.check()
    return compute.kernel(this.#input(parents, split, partition), compute.args)
  }

  #input(parents: Chunks<unknown>[], split: unknown, partition: number): Input {
    return { chunks: parents[0], parents, split, partition, task: this }
  }
}
