import type { Readable } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'
import {
  type DeduplicatingLogger,
  type Detection,
  type Framed,
  Framer,
  type Layout,
  type TextOptions,
  type TextSettings,
  textChunks,
  textSettingsOf,
} from '../../formats/index.js'
import { BufferedSource } from './buffered-source.js'

/** How long a stream's first lines wait for more, by which to tell a header from data. */
const HEADER_WAIT_MS = 300
const MOST_QUOTED_LINES = 1000
/** First lines that cannot be a header, and so need not wait: a JSON object, or a pair of integers. */
const PLAINLY_DATA = /^(\{"|([-+] )?\d+[ ,]\d+\r?\n)/

/** Text that arrives as it is written, from a pipe or a socket. */
export abstract class StreamSource extends BufferedSource {
  readonly #settings: TextSettings
  #layout: Layout | undefined
  #isHolding = false

  constructor(options: TextOptions) {
    super()
    this.#settings = textSettingsOf(options)
  }

  override async isCaughtUp(): Promise<boolean> {
    return !this.#isHolding && (await super.isCaughtUp())
  }

  /**
   * Pushes the records of a stream until it ends. If it breaks off or is destroyed, its whole records are still pushed,
   * and its unfinished one is not. A later stream keeps the layout of the first.
   */
  protected async consume(input: Readable, notices: DeduplicatingLogger): Promise<void> {
    const onDetection = (found: Detection) => {
      notices.detected(this.name, found)
      this.#layout = found.layout
    }
    const framer = new Framer(this.name, this.#settings, {
      onDetection,
      layout: this.#layout,
      maxQuotedLines: MOST_QUOTED_LINES,
    })
    const chunks = textChunks(input, this.name, this.#settings.encoding)
    let headerWait: Promise<'over'> | undefined
    try {
      for (let next = chunks.next(), isFirst = true; ; ) {
        // A failure is met at the `await` below, however long pushing takes.
        next.catch(() => {})
        headerWait = framer.isHolding ? (headerWait ?? sleep(HEADER_WAIT_MS, 'over')) : undefined
        this.#isHolding = framer.isHolding
        const step = await (headerWait ? Promise.race([headerWait, next]) : next).catch(async (error) => {
          await this.#pushAll(framer.flush())
          throw error
        })
        if (step === 'over') {
          headerWait = undefined
          await this.#pushAll(framer.flush())
          this.#isHolding = false
          await next.catch(() => {})
        } else if (step.done) return await this.#pushAll(framer.flush(true))
        else {
          await this.#pushAll(framer.push(step.value))
          if (isFirst && PLAINLY_DATA.test(step.value.toString('latin1', 0, 64))) await this.#pushAll(framer.flush())
          isFirst = false
          next = chunks.next()
        }
      }
    } finally {
      this.#isHolding = false
      input.destroy()
    }
  }

  async #pushAll(blocks: Iterable<Framed>): Promise<void> {
    for (const { block } of blocks) await this.push(block)
  }
}
