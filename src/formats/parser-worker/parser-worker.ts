import { Worker } from 'node:worker_threads'
import type { MessageBlock } from '../../clients/kafka/message-block.js'
import { messageOf } from '../../core/errors.js'
import { type Logger, ownFile } from '../../core/util/index.js'
import type { LineBlock } from '../block.js'
import type { ParserConfig } from '../edge-reader.js'
import type { Parsed } from './block-parser.js'
import { SharedCopies } from './shared-copies.js'

/** One block is parsed while one is applied. What a `read` gives is valid until this many more have been asked for. */
export const SLOTS = 2
const IDLE_MS = 2000

export interface ParseRequest {
  slot: number
  block: LineBlock | MessageBlock
  config: ParserConfig
  arrival: number
}

/** A thread in which a `BlockParser` reads blocks, in the order given. It ends by itself when it has had none for a while. */
export class ParserWorker {
  state: 'starting' | 'ready' | 'stopped' | 'failed' = 'starting'
  readonly #worker: Worker
  readonly #slots = Array.from({ length: SLOTS }, () => new SharedCopies())
  readonly #waiting: ((parsed: Parsed | undefined) => void)[] = []
  readonly #idle = setTimeout(() => this.#waiting.length === 0 && this.stop(), IDLE_MS).unref()
  #requests = 0

  constructor(logger: Logger) {
    this.#worker = new Worker(ownFile('./main.js', import.meta.url), {
      // The program's own flags, such as a TypeScript loader, would break or slow it.
      execArgv: [],
      resourceLimits: { maxYoungGenerationSizeMb: 6 },
    })
    this.#worker.on('message', (parsed: Parsed | undefined) => {
      if (this.state === 'starting') this.state = 'ready'
      this.#waiting.shift()?.(parsed)
      if (this.#waiting.length === 0) this.#worker.unref()
      this.#idle.refresh()
    })
    this.#worker.on('error', (error) => {
      logger.warn(`The thread that reads edges has failed, and the job goes on without it: ${messageOf(error)}`)
      this.stop()
      this.state = 'failed'
    })
    this.#worker.unref()
  }

  /** Only while it is ready. Gives nothing if the block is declined, or if the thread ends first. */
  read(block: ParseRequest['block'], config: ParserConfig, arrival: number): Promise<Parsed | undefined> {
    const slot = this.#requests++ % SLOTS
    this.#worker.postMessage({ slot, block: this.#slots[slot].of(block), config, arrival } satisfies ParseRequest)
    this.#worker.ref()
    return new Promise((resolve) => this.#waiting.push(resolve))
  }

  stop(): void {
    if (this.state !== 'failed') this.state = 'stopped'
    clearTimeout(this.#idle)
    this.#worker.removeAllListeners('message')
    void this.#worker.terminate()
    for (const resolve of this.#waiting.splice(0)) resolve(undefined)
  }
}
