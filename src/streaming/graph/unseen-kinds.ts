import { printable } from '../../core/text.js'
import { type Logger, optionName } from '../../core/util/index.js'
import type { LiveGraph } from '../../graph/live/index.js'
import type { GraphOptions } from './graph-backend.js'

const KINDS_SHOWN = 20

/** A misspelt kind would leave every vertex alone in its component, or an edge with the wrong window, in silence. */
export class UnseenKinds {
  readonly #named: [option: string, kinds: readonly string[] | undefined][]
  readonly #logger: Logger

  /** For options that have been checked. */
  constructor({ componentKinds, rankKinds, edgeKinds, distances, model }: GraphOptions, logger: Logger) {
    this.#logger = logger
    const modelled = [...new Set(model?.edges?.map(({ kind }) => kind))]
    this.#named = [
      [optionName('model'), modelled],
      [optionName('componentKinds'), componentKinds],
      [optionName('rankKinds'), rankKinds],
      [optionName('edgeKinds'), Object.keys(edgeKinds ?? {}).filter((kind) => !modelled.includes(kind))],
    ]
    for (const [name, { kinds }] of Object.entries(distances ?? {})) this.#named.push([`the result "${name}"`, kinds])
  }

  /** To be called when the job has caught up. */
  warnOnce(graph: LiveGraph): void {
    for (const [option, kinds = []] of this.#named.splice(0)) {
      const seen = graph.edgeKinds
      const advice =
        seen.length > 0
          ? `The kinds so far are ${printable(seen.slice(0, KINDS_SHOWN).join(', '), 500)}`
          : `No edge has a kind: ${optionName('kindField')} names the field that holds it`
      for (const kind of kinds.filter((kind) => !seen.includes(kind))) {
        this.#logger.warn(`No edge so far has the kind "${printable(kind, 80)}", which ${option} names. ${advice}`)
      }
    }
  }
}
