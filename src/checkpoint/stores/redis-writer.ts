import type { RedisConnection } from '../../clients/redis/index.js'
import { LostWritesError, TakenOverError } from '../errors.js'
import * as scripts from './redis-scripts.js'
import type { AppendOptions, Lease, StoreWriter } from './store.js'

/** Redis rounds an allocation up by as much as a quarter. With its header, an element of this size just fits one. */
const ELEMENT_BYTES = 64 * 2 ** 10 - 64
/** Keeps each script short, since Redis serves nobody else meanwhile. */
const ELEMENTS_A_WRITE = 32

type Argument = string | number | Buffer

/** Each write is a script that checks the epoch first, and that does nothing if it has already run. */
export class RedisWriter implements StoreWriter {
  readonly #redis: RedisConnection
  readonly #keys: scripts.CheckpointKeys
  readonly #lease: Argument[]
  #acknowledgedWrites = 0

  constructor(redis: RedisConnection, keys: scripts.CheckpointKeys, { epoch, owner }: Lease) {
    this.#redis = redis
    this.#keys = keys
    this.#lease = [epoch, JSON.stringify(owner)]
  }

  async claim(previousEpoch: number): Promise<boolean> {
    return (await this.#run(scripts.CLAIM, [previousEpoch, Date.now()])) === 1
  }

  async renew(): Promise<boolean> {
    return (await this.#run(scripts.RENEW, [Date.now()])) === 1
  }

  async append(
    file: string,
    offset: number,
    bytes: Uint8Array[],
    { evenIfFull = false }: AppendOptions,
  ): Promise<void> {
    let size = offset
    for (const run of inRuns(bytes, ELEMENT_BYTES * ELEMENTS_A_WRITE)) {
      const buffers = []
      for (let start = 0; start < run.length; start += ELEMENT_BYTES)
        buffers.push(run.subarray(start, start + ELEMENT_BYTES))
      await this.#write(scripts.APPEND, [file, size, size + run.length, Number(evenIfFull), ...buffers], file)
      size += run.length
    }
  }

  /** Redis flushes by its own `appendfsync` setting. */
  async flush(): Promise<void> {}

  writeManifest(text: string, revision: number): Promise<void> {
    return this.#write(scripts.WRITE_MANIFEST, [text, revision])
  }

  async remove(files: string[]): Promise<void> {
    await Promise.all(files.map((file) => this.#write(scripts.REMOVE, [file], file)))
  }

  verify(): Promise<void> {
    return this.#write(scripts.VERIFY, [])
  }

  async clearStopFlag(): Promise<void> {
    await this.#run(scripts.CLEAR_STOP_FLAG, [])
  }

  async release({ stopJob }: { stopJob: boolean }): Promise<void> {
    await this.#run(scripts.RELEASE, [Number(stopJob)])
  }

  async #write(script: string, args: Argument[], file?: string): Promise<void> {
    const writes = await this.#run(script, args, file)
    // A loss is reported once; counting then starts again from wherever Redis stands.
    this.#acknowledgedWrites = Math.max(writes, 0)
    if (writes === scripts.LOST_WRITES) throw new LostWritesError(this.#redis.name)
  }

  async #run(script: string, args: Argument[], file?: string): Promise<number> {
    const { head, sizes, stop } = this.#keys
    const keys = file ? [head, sizes, stop, this.#keys.file(file)] : [head, sizes, stop]
    const reply = await this.#redis.run((client) =>
      client.eval(script, keys.length, ...keys, ...this.#lease, this.#acknowledgedWrites, ...args),
    )
    if (reply === scripts.TAKEN_OVER) throw new TakenOverError(this.#redis.name)
    return Number(reply)
  }
}

/** The same bytes in runs of `length`, but for the last. */
function* inRuns(bytes: Uint8Array[], length: number): Iterable<Buffer> {
  let run: Uint8Array[] = []
  let room = length
  for (let part of bytes) {
    while (part.length >= room) {
      yield Buffer.concat([...run, part.subarray(0, room)])
      part = part.subarray(room)
      run = []
      room = length
    }
    run.push(part)
    room -= part.length
  }
  if (room < length) yield Buffer.concat(run)
}
