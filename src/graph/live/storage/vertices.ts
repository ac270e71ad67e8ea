import type { Properties } from '../types.js'
import { BlobColumn } from './blob-column.js'
import { OrderedIds } from './id-table.js'
import { Table, type Vector } from './memory.js'
import { decodeProperties } from './properties.js'
import { VertexKinds } from './vertex-kinds.js'

/** In the graph when the last batch finished. */
export const ALIVE = 1
/** Upserted, so that it stays without edges. */
export const PINNED = 2
/** A savepoint of the open batch holds its id and properties as they are. */
export const SAVED = 128

/** The vertices, as rows of a table to which every live result adds its own columns. */
export class Vertices extends Table {
  readonly ids = new OrderedIds(this)
  readonly flags: Vector<Uint8Array> = this.column(Uint8Array)
  properties: BlobColumn | undefined
  /** Absent until a vertex has a kind. */
  kinds: VertexKinds | undefined
  /** How many are alive. */
  count = 0

  isAlive(vertex: number): boolean {
    return (this.flags.values[vertex] & ALIVE) !== 0
  }

  /** Makes the columns if there are none. */
  withKinds(): VertexKinds {
    this.kinds ??= new VertexKinds(this)
    return this.kinds
  }

  /** The mask of these kinds, which may be new. */
  includeKinds(names: readonly string[] = []): number {
    return names.length === 0 ? 0 : this.withKinds().include(names)
  }

  hasProperties(vertex: number): boolean {
    return Boolean(this.properties?.startOf(vertex))
  }

  /** The vertices that have properties. */
  *describedRows(): Generator<number> {
    for (let vertex = 1; this.properties?.byteLength && vertex < this.end; vertex++)
      if (this.hasProperties(vertex)) yield vertex
  }

  propertiesOf(vertex: number): Properties | undefined {
    const bytes = this.properties?.get(vertex)
    return bytes && decodeProperties(bytes)
  }

  setProperties(vertex: number, bytes: Uint8Array | undefined): void {
    if (bytes === undefined) {
      this.properties?.delete(vertex)
      return
    }
    this.properties ??= new BlobColumn(this)
    this.properties.set(vertex, bytes)
  }
}
