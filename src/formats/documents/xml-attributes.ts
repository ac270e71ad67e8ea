import { type Attributes, numberOrText } from './graph-records.js'

const BOOLEANS = new Map(Object.entries({ true: true, 1: true, false: false, 0: false }))

/** The attributes that GraphML or GEXF declares for its vertices or its edges. */
export class DeclaredAttributes {
  readonly #byId = new Map<string | undefined, { name: string; type: string }>()
  readonly #defaults: Attributes = new Map()

  declare(id: string | undefined, name: string, type = 'string'): void {
    this.#byId.set(id, { name, type })
  }

  setDefault(id: string | undefined, text: string): void {
    this.set(this.#defaults, id, text)
  }

  defaults(): Attributes {
    return new Map(this.#defaults)
  }

  set(attributes: Attributes, id: string | undefined, text: string): void {
    const { name, type } = this.#byId.get(id) ?? { name: id ?? '', type: 'string' }
    if (/^(int|integer|long|short|byte|float|double|bigdecimal)$/.test(type)) attributes.set(name, numberOrText(text))
    else attributes.set(name, type === 'boolean' ? (BOOLEANS.get(text.trim().toLowerCase()) ?? text) : text)
  }
}
