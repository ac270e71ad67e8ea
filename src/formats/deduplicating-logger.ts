import { printable } from '../core/text.js'
import type { Logger } from '../core/util/index.js'
import type { Detection } from './detect/detect-layout.js'

/** Tells the user what was detected, and does not repeat itself for file after file of one kind. */
export class DeduplicatingLogger {
  readonly #logger: Logger
  readonly #said: Set<string>

  constructor(logger: Logger, said: string[] = []) {
    this.#logger = logger
    this.#said = new Set(said)
  }

  get said(): string[] {
    return [...this.#said]
  }

  detected(origin: string, { layout, description, warnings }: Detection): void {
    // JSON is announced with its fields, once a record has shown them.
    if (layout.format !== 'json') this.reading(origin, description)
    for (const warning of warnings) this.warn(origin, warning)
  }

  reading(origin: string, description: string): void {
    if (this.#isNew(description)) this.#logger.info(`Reading ${printable(origin, 1000)} as ${description}`)
  }

  warn(origin: string, warning: string): void {
    if (this.#isNew(warning)) this.#logger.warn(`${printable(origin, 1000)}: ${warning}`)
  }

  #isNew(text: string): boolean {
    if (this.#said.size > 100) this.#said.clear()
    return this.#said.size < this.#said.add(text).size
  }
}
