import { onTestFinished, vi } from 'vitest'
import { openJournal } from '#dist/checkpoint/open-journal.js'

const KEYS = 8
const encode = (data, padding) => Buffer.from(JSON.stringify(data).padEnd(padding))
const decode = (bytes) => JSON.parse(Buffer.from(bytes).toString())

/** A state whose changes are increments, so that one replayed twice or not at all shows. A chunk holds one counter. */
export class Counters {
  values = Array(KEYS).fill(0)
  chunksLoaded = 0
  changesLoaded = 0
  #chunkBatches = Array(KEYS).fill(-1)
  #changes = []
  #pieces = []

  constructor({ chunkBytes = 0, changeBytes = 0, onChunk = () => {} } = {}) {
    Object.assign(this, { chunkBytes, changeBytes, onChunk })
  }

  add(key, amount) {
    this.values[key % KEYS] += amount
    this.#changes.push([key % KEYS, amount])
  }

  takeChanges() {
    return encode(this.#changes.splice(0), this.changeBytes)
  }

  savepoint() {
    this.#pieces.push(this.takeChanges())
  }

  takePiece() {
    return this.#pieces.shift()
  }

  resumePiece(bytes) {
    this.loadPiece(bytes, Infinity)
  }

  *snapshot() {
    for (let key = 0; key < KEYS; key++) {
      this.onChunk()
      yield encode([key, this.values[key]], this.chunkBytes)
    }
  }

  snapshotSize() {
    return KEYS * this.chunkBytes
  }

  loadChunk(bytes, batch) {
    const [key, value] = decode(bytes)
    this.values[key] = value
    this.#chunkBatches[key] = batch
    this.chunksLoaded++
  }

  loadPiece(bytes, batch) {
    for (const [key, amount] of decode(bytes)) if (batch > this.#chunkBatches[key]) this.values[key] += amount
  }

  loadChanges(bytes, batch) {
    this.loadPiece(bytes, batch)
    this.changesLoaded++
  }

  loaded() {}
}

/** What batches `first` to `last` of `Driver` add up to. */
export function countsAfter(last, first = 0) {
  const counters = new Counters()
  for (let batch = first; batch <= last; batch++) counters.add(batch * 3, batch)
  return counters.values
}

export const planOf = (batch) => ({ batch, tick: batch, positions: { source: { offset: 2n ** 60n + BigInt(batch) } } })
export const summaryOf = (batch) => ({ batch, records: 1 })

/** Drives a journal as a job does. */
export class Driver {
  states = {}
  messages = []
  abort = new AbortController()
  onStandby = vi.fn()
  onStopFlag = vi.fn()
  onLost = vi.fn()

  constructor(uri, { job = 'job', kinds = { counts: 'counters' }, state, savesOften = false, ...options } = {}) {
    Object.assign(this, { uri, job, kinds, state, savesOften, options })
    onTestFinished(() => {
      this.abort.abort()
      return this.close()
    })
  }

  /** Resolves to this driver, or to nothing if the job was stopped first. */
  async start() {
    const note = (message) => this.messages.push(message)
    const logger = { debug() {}, info: note, warn: note, error: note }
    const { job, onStandby, onStopFlag, onLost } = this
    const context = { job, logger, signal: this.abort.signal, onStandby, onStopFlag, onLost }
    this.journal = await openJournal({ uri: this.uri, ...this.options }, context)
    if (!this.journal) return undefined
    const named = Object.entries(this.kinds).map(([name, kind]) => {
      const create = () => {
        this.states[name] = new Counters(this.state)
        return this.states[name]
      }
      return [name, { kind, create }]
    })
    this.recovery = await this.journal.recover(new Map(named), { batchesGrow: true }).catch(async (error) => {
      await this.close()
      throw error
    })
    this.batch = this.recovery.logged?.plan.batch ?? -1
    return this
  }

  get counts() {
    return this.states.counts.values
  }

  /** The next batch, up to and including `lastStep`. */
  async step(lastStep = 'commit') {
    const batch = ++this.batch
    await this.journal.plan(planOf(batch))
    for (const state of Object.values(this.states)) state.add(batch * 3, batch)
    if (lastStep === 'plan') return
    if (this.savesOften) await this.journal.savepoint(planOf(batch), { records: 1, rejected: 0 })
    if (lastStep === 'savepoint') return
    await this.journal.logChanges(planOf(batch), summaryOf(batch))
    if (lastStep === 'commit') await this.journal.commit(summaryOf(batch))
  }

  /** Finishes the batch that has a savepoint. */
  async resume() {
    await this.journal.resumeBatch(this.abort.signal)
    await this.journal.logChanges(planOf(++this.batch), summaryOf(this.batch))
    await this.journal.commit(summaryOf(this.batch))
    return this
  }

  async runTo(batch) {
    while (this.batch < batch) await this.step()
    return this
  }

  /** Needs a short `snapshotEvery`. */
  async snapshot() {
    await new Promise((resolve) => setTimeout(resolve, 3))
    while (await this.journal.idle());
    return this
  }

  async close(stopJob = false) {
    await this.journal?.close({ stopJob })
  }

  said(pattern) {
    return this.messages.filter((message) => pattern.test(message)).length
  }
}

export const started = (uri, options) => new Driver(uri, options).start()
export const eventually = (check) => vi.waitFor(check, { timeout: 60_000, interval: 20 })
