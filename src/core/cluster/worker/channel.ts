import { read, readSync, writevSync } from 'node:fs'
import { promisify } from 'node:util'
import { TidegraphError } from '../../errors.js'
import type { Chunks } from '../../plan/kernel.js'
import { decodeFrame, TRANSIENT } from '../../storage/frames.js'
import { badArgument } from '../../util/arguments.js'
import { ByteQueue, type Message, parseMessage, partsOf } from '../wire.js'

/*
 * The worker's two pipes to its executor. Within a task they are used without promises, since a kernel does not wait
 * between chunks: the worker asks, and the executor answers.
 */

const [INPUT, OUTPUT] = [3, 4]
const READ_BYTES = 64 * 1024
/** Small enough for the JVM to allocate as an ordinary object. */
const PIECE_BYTES = 256 * 1024
const arrived = new ByteQueue()
let room = Buffer.alloc(0)
/** Identifies the running task. A user's function may outlive its task, and must then not use the pipes. */
let turn: object | undefined

/** The first pieces of a shuffle's partition or of a cached one. */
export interface Stream {
  kind: string
  stream: number
  hasMore: boolean
  isLocal?: boolean
}

/** Nothing is left to do, or to tell, once the executor has gone. */
export function vanish(): never {
  process.kill(process.pid, 'SIGKILL')
  throw new Error('The executor has gone')
}

export function beginTask(): void {
  turn = {}
}

export function endTask(head: object, report: Uint8Array): void {
  send(head, [report])
  turn = undefined
}

function checkTurn(own = turn): void {
  if (!own || own !== turn) throw badArgument("A partition's records were read after its task had ended")
}

export function send(head: object, blocks: readonly Uint8Array[] = []): void {
  checkTurn()
  const parts = partsOf(head, blocks)
  try {
    while (parts.length > 0) {
      let written = writevSync(OUTPUT, parts)
      while (parts.length > 0 && written >= parts[0].length) written -= (parts.shift() as Uint8Array).length
      if (written > 0) parts[0] = parts[0].subarray(written)
    }
  } catch {
    vanish()
  }
}

export function sendPieces(head: object, bytes: Uint8Array): void {
  for (let at = 0; at < bytes.length; at += PIECE_BYTES) send(head, [bytes.subarray(at, at + PIECE_BYTES)])
}

export function ask<Head>(head: object, blocks?: readonly Uint8Array[]): Message<Head> {
  send(head, blocks)
  const answer = receive<Head & { kind: string; reason: string }>()
  if (answer.head.kind === 'refused') throw new TidegraphError('SPARK_FAILED', answer.head.reason)
  return answer
}

/** Between tasks the event loop turns, so that connections which tasks have left open stay alive. */
export async function nextCommand<Head>(): Promise<Message<Head>> {
  if (arrived.length === 0) take((await promisify(read)(INPUT, freeRoom(), 0, READ_BYTES, null)).bytesRead)
  return receive()
}

/** The records of a stream, whose frames may be cut anywhere. */
export function* chunksFrom<T>(first: Message<Stream>, own = turn): Chunks<T> {
  const bytes = new ByteQueue()
  let frameLength: number | undefined
  for (let batch = first; ; batch = ask({ kind: 'next', key: batch.head.stream })) {
    for (const piece of batch.blocks.splice(0)) bytes.add(piece)
    while (bytes.length >= (frameLength ?? 4)) {
      const taken = bytes.take(frameLength ?? 4)
      if (frameLength !== undefined) yield decodeFrame<T>(taken, TRANSIENT)
      frameLength = frameLength === undefined ? taken.readUInt32LE() : undefined
    }
    if (!batch.head.hasMore) return
    checkTurn(own)
  }
}

function receive<Head>(): Message<Head> {
  const parser = parseMessage<Head>()
  let step = parser.next()
  while (!step.done) {
    while (arrived.length < step.value) take(readSync(INPUT, freeRoom(), 0, READ_BYTES, null))
    step = parser.next(arrived.take(step.value))
  }
  return step.value
}

function freeRoom(): Buffer {
  if (room.length < READ_BYTES) room = Buffer.allocUnsafeSlow(16 * READ_BYTES)
  return room
}

function take(length: number): void {
  if (length === 0) vanish()
  arrived.add(room.subarray(0, length))
  room = room.subarray(length)
}
