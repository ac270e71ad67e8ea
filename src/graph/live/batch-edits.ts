import type { Settings } from './settings.js'
import { NumberList, RowSet, type Table } from './storage/memory.js'

/** What one batch did to the graph. Live results read it once the graph itself has its new shape. */
export class BatchEdits {
  /** Every vertex that was upserted or removed, or that gained or lost an edge. */
  readonly touched: RowSet
  /** Those that were upserted or removed by name. */
  readonly restated: RowSet
  /** Those whose properties changed. */
  readonly redescribed: RowSet
  /** Alive now and not before. */
  readonly born: NumberList<Int32Array>
  /** Touched and not alive now, even if it never was. Their rows and ids are kept until the next batch. */
  readonly gone: NumberList<Int32Array>
  /** Those of `gone` that were alive before. */
  readonly died: NumberList<Int32Array>
  /** Source and target of each edge added or removed, in order. A removed edge has its source negated. */
  readonly edges: NumberList<Int32Array>
  /** One for each pair in `edges`, where edges differ in their shares of rank. */
  readonly weights: NumberList<Float64Array> | undefined
  /** Their types likewise, where components follow only some kinds. */
  readonly types: NumberList<Uint16Array> | undefined
  /** So much changed that starting again is cheaper. `edges` is then empty. */
  wholesale = false
  removedEdges = 0

  constructor(vertices: Table, { weighsRanks, followed }: Settings) {
    const { memory } = vertices
    this.touched = new RowSet(vertices)
    this.restated = new RowSet(vertices)
    this.redescribed = new RowSet(vertices)
    this.born = new NumberList(memory, Int32Array)
    this.gone = new NumberList(memory, Int32Array)
    this.died = new NumberList(memory, Int32Array)
    this.edges = new NumberList(memory, Int32Array)
    this.weights = weighsRanks ? new NumberList(memory, Float64Array) : undefined
    this.types = followed.componentKinds && new NumberList(memory, Uint16Array)
  }

  /** `sign` is 1 for an added edge and -1 for a removed one; `edgeCount` is the graph's. */
  noteEdge(sign: number, source: number, target: number, weight: number, type: number, edgeCount: number): void {
    this.touched.add(source)
    this.touched.add(target)
    if (sign < 0) this.removedEdges++
    if (this.wholesale) return
    this.edges.push(sign * source)
    this.edges.push(target)
    this.weights?.push(weight)
    this.types?.push(type)
    if (this.edges.length > 256 + (edgeCount >> 2)) {
      this.wholesale = true
      this.#clearEdges()
    }
  }

  clear(): void {
    this.touched.clear()
    this.restated.clear()
    this.redescribed.clear()
    this.born.length = this.gone.length = this.died.length = this.removedEdges = 0
    this.wholesale = false
    this.#clearEdges()
  }

  #clearEdges(): void {
    this.edges.length = 0
    if (this.weights) this.weights.length = 0
    if (this.types) this.types.length = 0
  }
}
