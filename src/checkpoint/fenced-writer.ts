import { UnavailableError } from '../core/errors.js'
import type { Logger } from '../core/util/index.js'
import { LostWritesError } from './errors.js'
import { encodeManifest, type Manifest } from './manifest.js'
import { type Extent, lengthOf } from './records.js'
import type { RetryPolicy } from './retry-policy.js'
import type { Lease, Store, StoreWriter } from './stores/store.js'

/** The owner's writes to its store. Outages are waited out, and lost writes are counted instead of thrown. */
export class FencedWriter {
  readonly store: Store
  readonly epoch: number
  readonly withRetries: RetryPolicy
  /** How often the store was found to have forgotten writes. Files begun before a loss cannot be built on. */
  losses = 0
  /** From a reset to its first batch. The sinks that fill a Redis can be cleared only once the new run is stored. */
  isMakingRoom = false
  readonly #writer: StoreWriter
  readonly #logger: Logger
  #files = 0
  #revision = 0
  #isUnavailable = false

  constructor(store: Store, lease: Lease, { withRetries, logger }: { withRetries: RetryPolicy; logger: Logger }) {
    this.store = store
    this.epoch = lease.epoch
    this.withRetries = withRetries
    this.#writer = store.writer(lease)
    this.#logger = logger
  }

  /** An empty file whose name no owner has used. */
  create(kind: string): Extent {
    return { file: `${kind}-${this.epoch}-${++this.#files}`, size: 0 }
  }

  /** One at a time to a file. `extent` grows once the store has the bytes. */
  async append(extent: Extent, bytes: Uint8Array[], { flush = false } = {}): Promise<void> {
    await this.#write(() =>
      this.#writer.append(extent.file, extent.size, bytes, { flush, evenIfFull: this.isMakingRoom }),
    )
    extent.size += lengthOf(bytes)
  }

  flush({ file }: Extent): Promise<void> {
    return this.#write(() => this.#writer.flush(file))
  }

  /** Skipped if writes have been lost since the count was `losses`. Resolves to whether it was written. */
  async writeManifest(manifest: Manifest, losses: number): Promise<boolean> {
    const [text, revision] = [encodeManifest(manifest), ++this.#revision]
    await this.#write(async () => {
      if (this.losses === losses) await this.#writer.writeManifest(text, revision)
    })
    return this.losses === losses
  }

  /** Given up if writes are lost meanwhile: the store may have gone back to needing these files. */
  async remove(files: string[]): Promise<void> {
    const { losses } = this
    await this.#write(async () => {
      if (this.losses === losses && files.length > 0) await this.#writer.remove(files)
    })
  }

  /** Looks for lost writes without waiting for a store that is unavailable. Resolves to whether it answered. */
  async verify(): Promise<boolean> {
    try {
      if (!this.#isUnavailable) await this.#writer.verify()
    } catch (error) {
      if (error instanceof UnavailableError) this.#watchOutage()
      else this.#countLoss(error)
    }
    return !this.#isUnavailable
  }

  /** Counts a loss if the store lacks one of the files that `needed` gives. It does not wait out an outage. */
  async expectFiles(needed: () => Extent[]): Promise<void> {
    try {
      const lacking = await this.store.lacking(needed().map(({ file, size }) => ({ file, size })))
      // Asked again, since a file may have been pruned meanwhile.
      if (!needed().some(({ file }) => lacking.includes(file))) return
      // Throws if it was a later owner that pruned it.
      await this.#writer.verify()
      throw new LostWritesError(this.store.name)
    } catch (error) {
      if (!(error instanceof UnavailableError)) this.#countLoss(error)
    }
  }

  release(options: { stopJob: boolean }): Promise<void> {
    return this.#writer.release(options)
  }

  #write(attempt: () => Promise<void>): Promise<void> {
    return this.withRetries(() => attempt().catch((error) => this.#countLoss(error)))
  }

  /** Reports the outage and its end for a job that has nothing to write. Any other failure is left to the next write. */
  async #watchOutage(): Promise<void> {
    this.#isUnavailable = true
    await this.#write(() => this.#writer.verify()).catch(() => {})
    this.#isUnavailable = false
  }

  #countLoss(error: unknown): void {
    if (!(error instanceof LostWritesError)) throw error
    this.losses++
    this.#logger.debug(error.message)
  }
}
