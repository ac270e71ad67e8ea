export type Awaitable<T> = T | Promise<T>

/**
 * State that outlives the process, as a snapshot plus a log of changes. Chunks and entries are data in the state's
 * own versioned format; the checkpoint adds checksums and batch numbers. State that lives on executors answers with
 * promises, and each is awaited before the next call.
 *
 * A snapshot is taken a few chunks at a time while batches go on, so its chunks are of different ages. Recovery calls
 * `loadChunk` for every chunk in order, then `loadChanges` for every batch after the one at which the snapshot began,
 * then `loaded`. A change must therefore be skipped for whatever a chunk of that batch or a later one already holds.
 */
export interface Checkpointable {
  /** What the batch just computed changed. Called once a batch; the bytes are the caller's until the next batch. */
  takeChanges(): Awaitable<Uint8Array>
  /**
   * The next bytes of this batch's entry, if enough have gathered, so that a huge batch is never held whole. The entry
   * is the pieces followed by what `takeChanges` gives. The bytes are valid until the next call on the state.
   */
  takePiece?(): Uint8Array | undefined
  /** Inside a batch: makes `takePiece` give all that the batch has changed so far. Needs `resumePiece`. */
  savepoint?(): void
  /** After `loaded`, for each piece of an unfinished batch up to its last savepoint. Later pieces continue the entry. */
  resumePiece?(bytes: Uint8Array): void
  /** Pulled between batches. Each chunk holds a range of vertices or keys as they are when it is pulled. */
  snapshot(): Iterator<Uint8Array> | AsyncIterator<Uint8Array>
  /** About how many bytes a snapshot would have, so that the checkpoint can tell when the log has outgrown it. */
  snapshotSize(): number
  /** `batch` is the last one that had been computed when the chunk was pulled. The bytes are the state's to keep. */
  loadChunk(bytes: Uint8Array, batch: number): Awaitable<void>
  /** For each piece of an entry, before `loadChanges` gets its rest. Without it, that call gets the entry whole. */
  loadPiece?(bytes: Uint8Array, batch: number): Awaitable<void>
  loadChanges(bytes: Uint8Array, batch: number): Awaitable<void>
  /** After this the state is that of the last batch loaded, and can give that batch's output again. */
  loaded(): Awaitable<void>
}
