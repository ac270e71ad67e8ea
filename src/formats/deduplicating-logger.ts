import { printable } from '../core/text.js'
import type { Logger } from '../core/util/index.js'
import type { Detection } from './detect/detect-layout.js'

/** Tells the user what was detected, and does not repeat itself for file after file of one kind. */
export class DeduplicatingLogger {
  readonly #logger: Logger
  readonly #logged: Set<string>

  constructor(logger: Logger, logged: string[] = []) {
    this.#logger = logger
    this.#logged = new Set(logged)
  }

  get logged(): string[] {
    return [...this.#logged]
  }

  detected(origin: string, { layout, description, warnings }: Detection): void {
    // JSON is described with its fields, once a record has shown them.
    if (layout.format !== 'json') this.format(origin, description)
    for (const warning of warnings) this.warn(origin, warning)
  }

  format(origin: string, description: string): void {
    if (this.#isNew(description)) this.#logger.info(`Reading ${printable(origin, 1000)} as ${description}`)
  }

  warn(origin: string, warning: string): void {
    if (this.#isNew(warning)) this.#logger.warn(`${printable(origin, 1000)}: ${warning}`)
  }

  #isNew(text: string): boolean {
    if (this.#logged.size > 100) this.#logged.clear()
    return this.#logged.size < this.#logged.add(text).size
  }
}
