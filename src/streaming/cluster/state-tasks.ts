import { type Chunks, concatenate, type Input, lostState, type Pair, type Task } from '../../core/index.js'
import { fromArrays } from '../operators/driver-records.js'
import { joinEntries, type StateIdentity } from '../operators/state/entries.js'
import type { Parts, Shard, ShardClass } from '../operators/state/shard.js'
import { Tables } from '../operators/state/tables.js'

/** What every task of a state is told. */
export interface ShardSpec {
  group: number
  identity: StateIdentity
  type: ShardClass<Shard>
  partitions: number
}

export type Request =
  /** The entries are the task's split. */
  | { kind: 'load'; isLast: boolean }
  | { kind: 'snapshot'; isFirst: boolean; bytes: number }
  /** The results stay on the executor, in the group `results`. */
  | {
      kind: 'update'
      apply(shard: Shard, input: readonly Pair[], args: unknown): Parts<unknown>
      args: unknown
      results: number
    }

export interface Reply {
  /** What an update changed, or the next of a snapshot. Absent at a snapshot's end. */
  entries?: Uint8Array
  /** About how many bytes the shard's snapshot has. */
  size: number
  /** What the request threw. The shard is then of no more use, so this is an answer and the task is not tried again. */
  failure?: { error: unknown }
}

/** A shard on its executor. */
class LocalShard {
  /** How many requests it has answered. */
  answered = 0
  lastReply: Reply = { size: 0 }
  readonly #identity: StateIdentity
  readonly #tables: Tables
  readonly #shard: Shard
  #snapshot: Iterator<Uint8Array> | undefined

  constructor({ identity, type, partitions }: ShardSpec, partition: number) {
    this.#identity = identity
    this.#tables = new Tables(identity)
    this.#shard = new type(this.#tables, { partition, partitions })
  }

  answer(request: Request, input: Pair[], loaded: Uint8Array | undefined, task: Task): void {
    this.answered++
    try {
      const entries = this.#serve(request, input, loaded, task)
      this.lastReply = { entries, size: this.#tables.snapshotSize() }
    } catch (error) {
      this.lastReply = { size: 0, failure: { error } }
    }
  }

  #serve(request: Request, input: Pair[], loaded: Uint8Array | undefined, task: Task): Uint8Array | undefined {
    if (request.kind === 'snapshot') return this.#nextOfSnapshot(request)
    if (request.kind === 'update') {
      task.environment.localState.set(request.results, task.partition, request.apply(this.#shard, input, request.args))
      return this.#tables.takeChanges()
    }
    this.#tables.loadChanges(loaded as Uint8Array)
    if (request.isLast) {
      this.#shard.resume?.()
      this.#tables.loaded()
    }
    return undefined
  }

  #nextOfSnapshot({ isFirst, bytes }: { isFirst: boolean; bytes: number }): Uint8Array | undefined {
    if (isFirst || !this.#snapshot) this.#snapshot = this.#tables.snapshot()
    const chunks: Uint8Array[] = []
    for (let room = bytes; room > 0; ) {
      const { done, value } = this.#snapshot.next()
      if (done) break
      chunks.push(value)
      room -= value.length
    }
    return chunks.length > 0 ? joinEntries(this.#identity, chunks) : undefined
  }
}

/**
 * Sends request `number` to a shard. A shard answers each number once and in order: a task that is tried again gets
 * the reply that the first attempt made, and a shard that has missed a request, or is gone, is lost.
 */
export function askShard(
  { chunks = [], split, partition, task }: Input<Pair, Uint8Array | undefined>,
  { spec, number, request }: { spec: ShardSpec; number: number; request: Request },
): Chunks<Reply> {
  // Read to its end first, so that a failure to fetch it leaves the shard as it was.
  const input = concatenate(chunks)
  const { localState } = task.environment
  const { group, identity } = spec
  let local = localState.get<LocalShard>(group, partition)
  if (number === 0) local ??= localState.set(group, partition, new LocalShard(spec, partition))
  if (local?.answered === number) local.answer(request, input, split, task)
  if (local?.answered !== number + 1) throw lostState(`Partition ${partition} of the state "${identity.name}"`)
  return [[local.lastReply]]
}

/** What an update left on the executor. */
export function readResults<T>(input: Input, results: number): Chunks<T> {
  const split = input.task.environment.localState.require<T[][]>(results, input.partition)
  return fromArrays({ ...(input as Input<never>), split })
}
