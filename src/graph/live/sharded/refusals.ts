import { CheckpointError, UsageError } from '../../../core/errors.js'
import { optionName } from '../../../core/util/index.js'
import type { LiveGraphOptions } from '../types.js'

// What shards cannot do yet. Each is refused, so that nothing is ignored in silence.

export const notOnCluster = (what: string) =>
  new UsageError('BAD_ARGUMENT', `${what} does not work on a cluster yet. Leave it out, or run the job on one machine`)

export function refuseLocalOptions(options: LiveGraphOptions & { model?: unknown; kindField?: unknown }): void {
  for (const name of ['model', 'kindField', 'componentKinds', 'rankKinds', 'hubDegree'] as const) {
    if (options[name] !== undefined) throw notOnCluster(optionName(name))
  }
  if (Object.keys(options.edgeKinds ?? {}).length > 0) throw notOnCluster(optionName('edgeKinds'))
  if (options.expireVertices) throw notOnCluster(optionName('expireVertices'))
  for (const [name, distances] of Object.entries(options.distances ?? {})) {
    if (distances?.where !== undefined) throw notOnCluster(`Choosing the sources of "${name}" by a property`)
    if (distances?.kinds !== undefined) throw notOnCluster(`Keeping "${name}" to some kinds`)
  }
}

export function refuseStoredKinds(): never {
  const reason = 'it has kinds or hubs, which do not work on a cluster yet'
  throw new CheckpointError(
    'INCOMPATIBLE_GRAPH',
    `The graph cannot resume from its checkpoint: ${reason}. Run the job on one machine, or reset it to start over`,
  )
}
