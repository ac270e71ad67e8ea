import { printable } from '../../core/text.js'
import { badArgument } from '../../core/util/index.js'
import { ownFieldsOf } from '../../formats/index.js'
import type { GraphParts } from '../../graph/live/parts.js'
import { ask, LiveGraphAccess, type OwnFields, PreparedQuery } from '../../query/index.js'
import type { Answer } from '../../streaming/index.js'
import { readGraph } from '../read-graph.js'
import type { AskFlags } from './command.js'

export async function askCheckpoint(
  text: string,
  parameters: Record<string, unknown>,
  flags: AskFlags,
): Promise<Answer> {
  // A mistake is reported before a large graph has been loaded.
  const query = new PreparedQuery(text, parameters)
  const { graph, schema } = await readGraph(flags)
  const { timeout, maxRows, maxQueryMemory } = flags
  return ask(new StoredGraphAccess(graph.parts, ownFieldsOf(schema)), query, { timeout, maxRows, maxQueryMemory })
}

/** Gives the ranks and further results that the job last gave to its sinks, since computing them needs its settings. */
class StoredGraphAccess extends LiveGraphAccess {
  readonly #parts: GraphParts

  constructor(parts: GraphParts, ownFields: OwnFields) {
    super(parts, ownFields)
    this.#parts = parts
  }

  override rankOf(vertex: number): number {
    return this.#parts.ranks ? this.#parts.feed.published.values[vertex] : super.rankOf(vertex)
  }

  override valueOf(vertex: number, name: string): unknown {
    const { published } = this.#parts.values
    const column = published.get(name)
    if (column) return column.get(vertex)
    const kept = [...published.keys()].join(', ') || 'none'
    throw badArgument(`The checkpoint has no value called ${printable(name)}. It has ${kept}`)
  }
}
