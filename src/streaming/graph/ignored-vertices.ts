import { type Logger, optionName } from '../../core/util/index.js'
import type { GraphBackend, GraphOptions } from './graph-backend.js'
import { presentIn } from './removals.js'

/** Takes out of a restored graph the vertices that have been added to `ignoreIds` since. */
export class IgnoredVertices {
  readonly #backend: GraphBackend
  readonly #ids: string[]
  #left: string[] = []

  constructor({ ignoreIds = [], srcPrefix = '', dstPrefix = '' }: GraphOptions, backend: GraphBackend) {
    this.#backend = backend
    this.#ids = [...new Set(ignoreIds.flatMap((id) => [String(id), srcPrefix + id, dstPrefix + id]))]
  }

  get areLeft(): boolean {
    return this.#left.length > 0
  }

  /** Between batches. */
  async find(batch: number): Promise<void> {
    const { reader, graph, time } = this.#backend
    if (!reader.ignoredIdsChanged || this.#ids.length === 0) return
    time.forget(this.#ids)
    this.#left = await presentIn(graph.view(batch), this.#ids)
  }

  /** In a batch, before its records. The ids are not logged, since they may be people's. */
  async remove(logger: Logger): Promise<void> {
    const ids = this.#left.splice(0)
    if (ids.length === 0) return
    await this.#backend.removeVertices(ids)
    const what = ids.length === 1 ? '1 vertex and its edges' : `${ids.length} vertices and their edges`
    logger.warn(`Removed ${what} from the graph, since ${optionName('ignoreIds')} now names them`)
  }
}
