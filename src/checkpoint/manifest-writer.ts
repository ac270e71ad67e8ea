import { advance, type LogEntry } from './entries.js'
import type { FencedWriter } from './fenced-writer.js'
import type { Recovery } from './journal.js'
import { filesOf, type Generation, type Log, logsOf, type Manifest, withPieces } from './manifest.js'
import { withPositionChanges } from './position-changes.js'
import { type Extent, encodeRecord } from './records.js'

/** The current snapshot, and one to fall back to. */
const GENERATIONS_KEPT = 2

/** The log being written and the manifest that lists it. Calls must not overlap. */
export class ManifestWriter {
  progress: Recovery
  readonly #files: FencedWriter
  #manifest: Manifest
  #log: Log | undefined
  #losses = 0
  #pruning: Promise<void> = Promise.resolve()

  /** An earlier owner's logs must all be closed in `manifest`: it may yet wake and add to one. */
  constructor(files: FencedWriter, manifest: Manifest, progress: Recovery) {
    this.#files = files
    this.#manifest = manifest
    this.progress = progress
  }

  /** False once the store has lost writes. Nothing is then written until `startAfresh`. */
  get isWhole(): boolean {
    return this.#losses === this.#files.losses
  }

  get manifest(): Manifest {
    return this.#manifest
  }

  get latest(): Generation {
    return this.#manifest.generations[this.#manifest.generations.length - 1]
  }

  get logSize(): number {
    return this.#log?.size ?? 0
  }

  /** How much log a recovery would read now. */
  get bytesToReplay(): number {
    return withPieces(this.latest.logs).reduce((sum, { size }) => sum + size, 0)
  }

  async append(entry: LogEntry, parts?: Uint8Array[]): Promise<void> {
    const written = withPositionChanges(entry, this.progress)
    this.progress = advance(this.progress, entry)
    // A commit is flushed with the next plan. If a power cut loses it, the sinks are only offered the batch again.
    const flush = entry.type !== 'commit'
    if (this.#log && this.isWhole) await this.#files.append(this.#log, encodeRecord(written, parts), { flush })
  }

  /** Lists a new file, so that it is kept for as long as the log. */
  async addPieceFile(): Promise<Extent> {
    const extent = this.#files.create('pieces')
    await this.#flush()
    if (this.#log) this.#log.pieces = [...(this.#log.pieces ?? []), extent]
    await this.#publish(this.#manifest.generations)
    return extent
  }

  /** Closes the log and starts another, which it gives. */
  async rotate(): Promise<Extent> {
    const [log] = await Promise.all([this.#startLog(), this.#flush()])
    this.#closeLog()
    this.#log = log
    this.latest.logs.push(log)
    await this.#publish(this.#manifest.generations)
    return log
  }

  /** Makes a whole snapshot the place to recover from. `firstLog` was started when it began. */
  async addSnapshot(snapshot: Generation['snapshot'], firstLog: Extent): Promise<void> {
    await this.#flush()
    const { logs } = this.latest
    const generation = { snapshot, logs: logs.splice(logs.indexOf(firstLog)) }
    await this.#publish([...this.#manifest.generations, generation].slice(-GENERATIONS_KEPT))
  }

  /** Replaces all that the store holds by a snapshot begun when the count of losses was `losses`. */
  async startAfresh(snapshot: Generation['snapshot'], losses: number): Promise<void> {
    this.#losses = losses
    this.#log = await this.#startLog()
    await this.#publish([{ snapshot, logs: [this.#log] }])
  }

  /** Records the log's final size, so that its truncation would be noticed. */
  async close(): Promise<void> {
    await this.#flush()
    this.#closeLog()
    await this.#publish(this.#manifest.generations)
    await this.#pruning
  }

  async #startLog(): Promise<Extent> {
    const log = { ...this.#files.create('log'), open: true }
    const start: LogEntry = { type: 'start', progress: this.progress }
    await this.#files.append(log, encodeRecord(start), { flush: true })
    return log
  }

  async #flush(): Promise<void> {
    if (this.#log && this.isWhole) await this.#files.flush(this.#log)
  }

  #closeLog(): void {
    for (const log of logsOf(this.#manifest.generations)) log.open = undefined
  }

  /** Every file must have been flushed up to the size that is published for it. */
  async #publish(generations: Generation[]): Promise<void> {
    const before = filesOf(this.#manifest)
    this.#manifest = { ...this.#manifest, generations }
    if (!(await this.#files.writeManifest(this.#manifest, this.#losses))) return
    const kept = new Set(filesOf(this.#manifest))
    // Removing a large file is slow, and no batch need wait for it. What is missed goes at the next start.
    const removal = this.#files.remove(before.filter((file) => !kept.has(file))).catch(() => {})
    this.#pruning = this.#pruning.then(() => removal)
  }
}
