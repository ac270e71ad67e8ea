import { decodeValue, encodeValue } from '../../core/data/index.js'
import { CheckpointError } from '../../core/errors.js'
import type { Checkpointable } from '../../core/index.js'
import { append } from '../../core/util/index.js'
import type { BadRecord } from '../../formats/index.js'
import type { OperatorState } from '../operators/operator.js'
import type { RunState } from './run-state.js'

/** Its key in the checkpoint, which no user's state can have. */
export const JOB_STATE = ':job'
const VERSION = 1

type Described = Pick<OperatorState, 'name' | 'metadata' | 'time'>

interface Stored {
  version: number
  /** Each operator state's metadata. */
  notes: [name: string, value: unknown][]
  /** What each graph with a window keeps of time. It has a version of its own. */
  times?: [name: string, value: unknown][]
  /** The pending output. */
  outbox: [sink: string, records: unknown[]][]
  /** The sinks that the batch went to. */
  sinks?: string[]
  /** Only in a savepoint: the bad records since the savepoint before. */
  badRecords?: BadRecord[]
}

/** The job's own state: operators' metadata, the pending output and the sinks' names. Each entry replaces the one before. */
export class JobState implements Checkpointable {
  readonly #states: Described[]
  readonly #run: RunState
  #last: Uint8Array | undefined
  #piece: Uint8Array | undefined
  #badRecordsSaved = 0

  constructor(states: Described[], run: RunState) {
    this.#states = states
    this.#run = run
  }

  savepoint(): void {
    const { badRecords } = this.#run
    this.#piece = this.#encode([], { badRecords: badRecords.slice(this.#badRecordsSaved) })
    this.#badRecordsSaved = badRecords.length
  }

  takePiece(): Uint8Array | undefined {
    const piece = this.#piece
    this.#piece = undefined
    return piece
  }

  resumePiece(bytes: Uint8Array): void {
    append(this.#run.badRecords, this.#restore(bytes).badRecords ?? [])
    this.#badRecordsSaved = this.#run.badRecords.length
  }

  /** The entry of a finished batch has all that its savepoints had. */
  loadPiece(): void {}

  takeChanges(): Uint8Array {
    this.#badRecordsSaved = 0
    const { isCheckpointed, pendingOutput } = this.#run
    return this.#encode(isCheckpointed ? [...pendingOutput.records] : [])
  }

  *snapshot(): Iterator<Uint8Array> {
    // Snapshots are taken after a commit, when the pending output has been delivered.
    yield this.#encode([])
  }

  snapshotSize(): number {
    return 0
  }

  loadChunk(bytes: Uint8Array): void {
    this.#last = Uint8Array.from(bytes)
  }

  loadChanges(bytes: Uint8Array): void {
    this.loadChunk(bytes)
  }

  loaded(): void {
    if (!this.#last) return
    const { outbox, sinks } = this.#restore(this.#last)
    // Without a checkpoint only executors' state is ever loaded, and the driver still has its pending output.
    if (this.#run.isCheckpointed) this.#run.pendingOutput.records = new Map(outbox)
    this.#run.loggedSinks = sinks
    this.#last = undefined
  }

  /** Gives each state its metadata. */
  #restore(bytes: Uint8Array): Stored {
    const stored = decodeValue(bytes) as Stored
    if (stored.version !== VERSION) {
      throw new CheckpointError('FORMAT_TOO_NEW', `The job's state has format ${stored.version}, of a newer Tidegraph`)
    }
    for (const [name, value] of stored.notes) this.#states.find((state) => state.name === name)?.metadata?.set(value)
    for (const { name, time } of this.#states) time?.set(new Map(stored.times).get(name))
    return stored
  }

  #encode(outbox: Stored['outbox'], extra?: Pick<Stored, 'badRecords'>): Uint8Array {
    const notes: Stored['notes'] = this.#states.flatMap(({ name, metadata }) =>
      metadata ? [[name, metadata.get()]] : [],
    )
    const times: Stored['times'] = this.#states.flatMap(({ name, time }) => (time ? [[name, time.get()]] : []))
    return encodeValue({
      version: VERSION,
      notes,
      times,
      outbox,
      sinks: this.#run.sinkNames,
      ...extra,
    } satisfies Stored)
  }
}
