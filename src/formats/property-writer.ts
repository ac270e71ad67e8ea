import type { DeltaWriter } from './delta-writer.js'

/** Writes one property of edges or vertices, row after row. */
export class PropertyWriter {
  readonly #path: string[]
  readonly #writer: DeltaWriter
  /** The property's number, and the block for which it holds. */
  #field = 0
  #block = -1

  constructor(path: string[], writer: DeltaWriter) {
    this.#path = path
    this.#writer = writer
  }

  /** For valid UTF-8. */
  text(row: number, bytes: Uint8Array, start: number, end: number): void {
    this.#writer.into.properties.setText(row, this.#currentField(), bytes, start, end)
  }

  value(row: number, value: unknown): void {
    this.#writer.into.properties.setValue(row, this.#currentField(), value)
  }

  #currentField(): number {
    if (this.#block !== this.#writer.blocks) {
      this.#block = this.#writer.blocks
      this.#field = this.#writer.into.properties.field(this.#path)
    }
    return this.#field
  }
}
