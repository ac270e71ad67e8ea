import type { SerializedClosure } from '../closures/serialized-closure.js'
import { Decoder } from '../data/decoder.js'
import { Encoder } from '../data/encoder.js'
import type { Outcome } from '../run/protocol.js'
import type { MemoryShares } from '../settings.js'
import type { BlockChange } from '../storage/block-store.js'
import { TRANSIENT } from '../storage/frames.js'

/** Data, without code, on its way between threads. Its bytes are transferred, and shared memory stays shared. */
export interface Packet {
  bytes: Uint8Array
  shared: SharedArrayBuffer[]
}

export interface WorkerSetup {
  memory: MemoryShares
  scratchFolder: string
  /** The URL of the user's module that sets a worker up. */
  workerSetup: string | undefined
}

/** From the driver. A worker takes them strictly in order, though tasks then run side by side. */
export type Command =
  | { kind: 'class'; name: string; serialized: SerializedClosure }
  | { kind: 'broadcast'; id: number; serialized: SerializedClosure }
  | { kind: 'load'; stage: number; serialized: SerializedClosure }
  | { kind: 'unload'; stage: number }
  | { kind: 'task'; call: number; stage: number; packet: Packet }
  | { kind: 'fetch'; call: number; id: number; partition: number }
  | { kind: 'cancel'; call: number }
  | { kind: 'drop'; id: number }

/** A worker's answer to a `task` or a `fetch`. */
export interface Reply {
  call: number
  /** An `Outcome`. */
  packet: Packet
  /** The classes that the worker has named since its last reply. */
  classes: { name: string; serialized: SerializedClosure }[]
  changes: BlockChange[]
}

export function pack(value: unknown): Packet {
  const shared: SharedArrayBuffer[] = []
  const encoder = new Encoder({ ...TRANSIENT, shared })
  encoder.write(value)
  return { bytes: encoder.bytes, shared }
}

export function unpack<T>({ bytes, shared }: Packet): T {
  return new Decoder(bytes, { ...TRANSIENT, shared }).read() as T
}

export function transferOf(packet: Packet): ArrayBuffer[] {
  return [packet.bytes.buffer as ArrayBuffer]
}

export function packOutcome(outcome: Outcome): Packet {
  try {
    return pack(outcome)
  } catch (error) {
    return pack({ failed: true, error: essenceOf(outcome.failed ? outcome.error : error) })
  }
}

/** What matters of an error that holds something which cannot be serialised, as those of network clients do. */
export function essenceOf(error: unknown): unknown {
  if (!(error instanceof Error)) return String(error)
  const essence = Object.assign(new Error(error.message), { name: error.name, stack: error.stack })
  for (const [name, value] of Object.entries(error)) {
    if (['string', 'number', 'boolean'].includes(typeof value)) Reflect.set(essence, name, value)
  }
  return Object.setPrototypeOf(essence, Object.getPrototypeOf(error))
}
