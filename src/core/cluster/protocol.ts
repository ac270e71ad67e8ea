import type { SerializedClosure } from '../closures/serialized-closure.js'
import type { Shipped } from '../closures/ship.js'
import type { Program, Updates } from '../run/protocol.js'
import type { BlockChange } from '../storage/block-store.js'
import { toBlock } from './wire.js'

/** A stage's code. A cached node's id is the key of its blocks, and a shuffle's split is the key of its map stage. */
export interface SparkProgram extends Program {
  /** Zero for the last stage of a job. */
  reducers: number
  /** The indexes of the nodes that read a shuffle. */
  shuffles: number[]
  workingMemory: number
}

/** What a worker tells the driver of a task, whether it succeeded or not. */
export interface Report {
  executor: number
  changes: BlockChange[]
  updates?: Updates
  error?: unknown
}

/** A serialized closure with the ids of the broadcasts that it names and, if it is a class, the name that records use. */
export interface ClosureMessage {
  serialized: SerializedClosure
  broadcasts: number[]
  name: string
}

export function toClosureMessage({ serialized, broadcasts }: Shipped, name = ''): Buffer {
  return toBlock({ serialized, broadcasts: broadcasts.map(({ id }) => id), name } satisfies ClosureMessage)
}

export interface FileRequest {
  action: string
  path: string
  from?: string
  position?: number
  length?: number
}

export interface FileAnswer<T = unknown> {
  value: T
  error?: string
}

/** The heads of the bridge's messages to the driver. */
export type News =
  | { kind: 'ready'; application: string; isElastic: boolean }
  | { kind: 'broken'; reason: string }
  | ExecutorNews
  | { kind: 'classes' }
  | { kind: 'answer'; key: number; answer: FileAnswer }
  /** Its blocks are the pieces of the task's result, if it has one, and then its report. */
  | { kind: 'done'; key: number; task: number }
  | FailureNews
  | { kind: 'ended'; key: number; reason: string | null }

export type ExecutorNews =
  | { kind: 'executor'; change: 'accepted' | 'granted' | 'withdrawn' | 'lost'; id: string }
  | { kind: 'executor'; change: 'arrived'; id: string; cores: number }

/** A task has failed for good: its code threw, and a report follows; its worker died; or there is no Node. */
export interface FailureNews {
  kind: 'failed'
  key: number
  task: number
  attempts: number
  cause: 'error' | 'death' | 'node'
  text: string
}
