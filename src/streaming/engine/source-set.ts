import { setImmediate as nextTurn } from 'node:timers/promises'
import type { JobSource, SourceContext, SourceData, TakeLimit } from '../sources/source.js'
import type { Positions } from './source-changes.js'

/** What the sources gave for one batch. */
export interface Input {
  data: Map<JobSource, SourceData[]>
  records: number
  positions: Positions
}

/** A job's sources, read as one. */
export class SourceSet {
  readonly #sources: JobSource[]
  #positions: Positions = {}
  #turn = 0
  /** Taken from the sources, but not yet by a batch. */
  #ahead: Promise<Input> | undefined

  constructor(sources: JobSource[]) {
    this.#sources = sources
  }

  get positions(): Positions {
    return this.#positions
  }

  async open(contextOf: (source: JobSource) => SourceContext, stored: Positions | undefined): Promise<void> {
    this.#positions = stored ?? {}
    for (const source of this.#sources) this.#move(source, await source.open(contextOf(source), stored?.[source.name]))
  }

  take(limit: TakeLimit): Promise<Input> {
    const input = this.#ahead ?? this.#take(limit)
    this.#ahead = undefined
    return input
  }

  /** Begins the next `take` now, to run while the current batch waits for workers, sinks or the checkpoint. */
  takeAhead(limit: TakeLimit): void {
    this.#ahead = nextTurn().then(() => this.#take(limit))
    // A failure surfaces in that `take`.
    this.#ahead.catch(() => {})
  }

  /** Finite sources go first and one after another, since their order is the user's. The others share what is left. */
  async #take({ records: limit, exact }: TakeLimit): Promise<Input> {
    const data = new Map<JobSource, SourceData[]>()
    let records = 0
    const takeFrom = async (source: JobSource, share: number) => {
      const taken = share > 0 ? await source.take({ records: share, exact }) : undefined
      if (!taken) return
      data.set(source, taken.blocks)
      records += countOf(taken.blocks)
      this.#move(source, taken.position)
    }

    let unfinished: JobSource | undefined
    for (const source of this.#sources.filter(({ finite }) => finite)) {
      if (!source.hasEnded()) await takeFrom(source, limit - records)
      if (source.hasEnded()) continue
      unfinished = source
      break
    }
    const endless = unfinished?.hasBacklog() ? [] : this.#sources.filter(({ finite }) => !finite)
    this.#turn++
    for (let index = 0; index < endless.length; index++) {
      const share = Math.ceil((limit - records) / (endless.length - index))
      await takeFrom(endless[(index + this.#turn) % endless.length], share)
    }
    return { data, records, positions: this.#positions }
  }

  /** The input of a batch that was planned before a crash. */
  async replay(positions: Positions): Promise<Input> {
    const data = new Map<JobSource, SourceData[]>()
    // A source that has been added since has no part in it, and one that has been removed stays where it was.
    for (const source of this.#sources.filter(({ name }) => name in positions)) {
      data.set(source, await source.replay(positions[source.name]))
      this.#move(source, positions[source.name])
    }
    return { data, records: countOf([...data.values()].flat()), positions: this.#positions }
  }

  hasBacklog(): boolean {
    if (this.#ahead) return true
    const current = this.#sources.find((source) => source.finite && !source.hasEnded())
    return this.#sources.some((source) => (!source.finite || source === current) && source.hasBacklog())
  }

  /** Whether records are known to wait in a source that is unavailable or has been stopped, and so reports no backlog. */
  isCutOff(): boolean {
    return this.#sources.some((source) => (source.isUnavailable?.() || source.hasEnded()) && (source.lag?.() ?? 0) > 0)
  }

  hasEnded(): boolean {
    return !this.#ahead && this.#sources.every((source) => source.hasEnded())
  }

  /** The names of those that wait for their servers. */
  unavailable(): string[] {
    return this.#sources.filter((source) => source.isUnavailable?.()).map(({ name }) => name)
  }

  async isCaughtUp(): Promise<boolean> {
    return (await Promise.all(this.#sources.map((source) => source.isCaughtUp()))).every(Boolean)
  }

  lag(): number | undefined {
    const lags = this.#sources.flatMap((source) => source.lag?.() ?? [])
    return lags.length > 0 ? lags.reduce((sum, lag) => sum + lag) : undefined
  }

  /** From 0 to 1, when every source can tell. */
  progress(): number | undefined {
    const shares = this.#sources.flatMap((source) => source.progress?.() ?? [])
    if (shares.length < this.#sources.length) return undefined
    return shares.reduce((sum, share) => sum + share, 0) / shares.length
  }

  committed(positions: Positions): void {
    for (const source of this.#sources) if (source.name in positions) source.committed?.(positions[source.name])
  }

  async stopReading(): Promise<void> {
    await Promise.all(this.#sources.map((source) => source.stopReading()))
  }

  close(): Promise<void>[] {
    return this.#sources.map((source) => source.close())
  }

  #move(source: JobSource, position: unknown): void {
    this.#positions = { ...this.#positions, [source.name]: position }
  }
}

/** The input of a batch that runs again in the same process, from the increments in which it was first taken. */
export async function replanned(inputs: Input[]): Promise<Input> {
  const data = new Map<JobSource, SourceData[]>()
  for (const [source, taken] of inputs.flatMap((input) => [...input.data])) {
    const all = data.get(source) ?? []
    for (const item of taken) all.push((item.kind === 'splits' && (await item.again?.())) || item)
    data.set(source, all)
  }
  return { data, records: countOf([...data.values()].flat()), positions: inputs[inputs.length - 1].positions }
}

function countOf(data: SourceData[]): number {
  return data.reduce((sum, { count }) => sum + count, 0)
}
