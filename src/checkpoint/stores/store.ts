/** A process that holds, or held, a job. */
export interface Owner {
  /** Tells apart two claims made by one process. */
  id: string
  host: string
  pid: number
  /** Tells apart the containers of one host, whose process ids mean nothing to each other. */
  pidSpace: string
  /** For how many milliseconds it may stay silent before another takes over. */
  timeout: number
}

export interface Lease {
  epoch: number
  owner: Owner
}

export interface Ownership {
  /** The latest owner's; 0 if the job never had one. */
  epoch: number
  /** Absent once it has let go. `renewedAt` is by its own clock. */
  owner?: Owner & { renewedAt: number }
  stopFlag?: string
  /** The epoch of the last owner that stopped the whole job, or 0. */
  stoppedBy: number
}

/** Where one job's checkpoint lies: files that only grow, a manifest that is replaced whole, and who may write them. */
export interface Store {
  /** For messages. Free of secrets. */
  readonly name: string
  ownership(): Promise<Ownership>
  readManifest(): Promise<string | undefined>
  /** Each file's size. */
  list(): Promise<Map<string, number>>
  /** A file's bytes, in buffers of any size. A file that does not exist has none. */
  read(file: string): AsyncIterable<Uint8Array>
  /** Those of these files that are gone or shorter than this, as after an eviction. */
  lacking(files: { file: string; size: number }[]): Promise<string[]>
  noteNames(): Promise<string[]>
  readNote(name: string): Promise<string | undefined>
  /** Works in a full Redis too. With no text, the note is removed. */
  writeNote(name: string, text: string | undefined): Promise<void>
  /** For a reset that finds no room even for its lease: deletes the checkpoint of a job that has no owner. */
  makeRoom?(): Promise<void>
  raiseStopFlag(value: string): Promise<void>
  /** Makes `lease` the job's, unless the epoch is no longer `previousEpoch`. Of several claims, one wins. */
  claim(previousEpoch: number, lease: Lease): Promise<boolean>
  writer(lease: Lease): StoreWriter
  /** Settings under which the store can lose a checkpoint. */
  risks(): Promise<string[]>
  close(): void
}

export interface AppendOptions {
  flush: boolean
  /** Lets the bytes into a Redis that is past its `maxmemory`. */
  evenIfFull?: boolean
}

/**
 * Every call throws `TakenOverError` once another lease has been claimed, and a write throws `LostWritesError` if the
 * store has forgotten earlier ones. A call that threw `UnavailableError` may be repeated.
 */
export interface StoreWriter {
  /** Resolves to whether the stop flag is up. */
  renew(): Promise<boolean>
  /** `offset` is the file's size so far. The bytes then outlive this process; a crash meanwhile may leave some. */
  append(file: string, offset: number, bytes: Uint8Array[], options: AppendOptions): Promise<void>
  /** Makes what was appended outlive the machine too, as far as the store can. */
  flush(file: string): Promise<void>
  /** `revision` rises by one with each manifest of this lease. */
  writeManifest(text: string, revision: number): Promise<void>
  remove(files: string[]): Promise<void>
  /** Writes nothing, but fails as a write would. */
  verify(): Promise<void>
  clearStopFlag(): Promise<void>
  release(options: { stopJob: boolean }): Promise<void>
}
