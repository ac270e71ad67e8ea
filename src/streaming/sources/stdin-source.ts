import type { Readable } from 'node:stream'
import { DeduplicatingLogger, type TextOptions } from '../../formats/index.js'
import type { SourceContext } from './source.js'
import { StreamSource } from './stream-source.js'

/** Standard input, or another stream that can be read only once, to its end. */
export class StdinSource extends StreamSource {
  readonly name = 'standard input'
  readonly finite = true
  #input: Readable | undefined
  #consumed: Promise<void> | undefined
  #isStopping = false

  constructor(options: TextOptions = {}, input?: Readable) {
    super(options)
    this.#input = input
  }

  protected startReceiving({ logger }: SourceContext): void {
    this.#input ??= process.stdin
    this.#consumed = this.consume(this.#input, new DeduplicatingLogger(logger)).then(
      () => this.end(),
      (error) => {
        if (!this.#isStopping || error.code !== 'ERR_STREAM_PREMATURE_CLOSE') this.fail(error)
      },
    )
  }

  protected async stopReceiving(): Promise<void> {
    this.#isStopping = true
    this.#input?.destroy()
    await this.#consumed
  }
}
