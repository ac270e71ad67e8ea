import { isObject } from '../json/exact-json.js'
import { checkModel } from './check-model.js'
import { windowOf } from './rules.js'
import type { Model } from './types.js'

interface KindOptions {
  model?: Model | undefined
  edgeKinds?: Record<string, object> | undefined
}

/** A graph's options, with the model's `window` and `simple` under those of its `edgeKinds`. */
export function withKindsOfModel<Options extends KindOptions>(options: Options): Options {
  if (options.model === undefined) return options
  const kinds = new Map<string, object>()
  for (const edge of checkModel(options.model).edges ?? []) {
    const given = Object.entries({ window: windowOf(edge), simple: edge.simple }).filter(([, it]) => it !== undefined)
    if (given.length > 0) kinds.set(edge.kind, { ...kinds.get(edge.kind), ...Object.fromEntries(given) })
  }
  if (kinds.size === 0) return options
  for (const [kind, own] of Object.entries(options.edgeKinds ?? {})) {
    kinds.set(kind, isObject(own) ? { ...kinds.get(kind), ...own } : own)
  }
  return { ...options, edgeKinds: Object.fromEntries(kinds) }
}
