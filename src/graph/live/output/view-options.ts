import { printable } from '../../../core/text.js'
import { demand, knownOptions, mustBe, oneOf, optionName, warnOnce } from '../../../core/util/index.js'
import type { GraphStore } from '../graph-store.js'
import type { Search } from '../search.js'
import { checkKinds } from '../settings.js'
import type { Direction, KindFilters } from '../types.js'

export interface NeighborOptions extends KindFilters {
  direction?: Direction
  limit?: number
}

export interface PathOptions extends NeighborOptions {
  avoidHubs?: boolean
}

type Checked = PathOptions & Pick<Search, 'direction' | 'limit'>

const NEIGHBOR_OPTIONS = { direction: 'value', limit: 'value', kinds: 'value', vertexKinds: 'value' } as const

export function checkLimit(call: string, limit: number): number {
  if (limit >= 0 && Math.floor(limit) === limit) return limit
  throw mustBe(`${call}: limit`, 'a whole number from 0 up', limit)
}

/** For a call whose only option is `limit`. */
export function limitIn(call: string, options: { limit?: number } | undefined): number {
  const { limit = Number.POSITIVE_INFINITY } = knownOptions(options, call, { limit: 'value' })
  return checkLimit(call, limit)
}

export function checkOptions(call: string, given: PathOptions | undefined): Checked {
  const options: PathOptions =
    call === 'path'
      ? knownOptions(given, call, { ...NEIGHBOR_OPTIONS, avoidHubs: 'flag' })
      : { ...knownOptions<NeighborOptions>(given, call, NEIGHBOR_OPTIONS), avoidHubs: false }
  const { direction = 'either', limit = Number.POSITIVE_INFINITY } = options
  return {
    direction: oneOf(direction, ['in', 'out', 'either'], `${call}: direction`),
    limit: checkLimit(call, limit),
    kinds: checkKinds(options.kinds, `${call}: kinds`),
    vertexKinds: checkKinds(options.vertexKinds, `${call}: vertexKinds`),
    avoidHubs: options.avoidHubs,
  }
}

export function searchOf(store: GraphStore, call: string, options: PathOptions | undefined): Search {
  const { direction, limit, kinds, vertexKinds, avoidHubs } = checkOptions(call, options)
  const { records, vertices, links, settings } = store
  const search: Search = { direction, limit }
  demand(!avoidHubs || settings.followed.hubDegree, `${call}: avoidHubs needs a graph with ${optionName('hubDegree')}`)
  if (kinds) {
    if (store.edgeCount > 0) warnOfUnseen(call, 'edge', kinds, records.types.seen)
    const filter = records.types.filter(kinds)
    search.takesEdge = (record) => filter[records.typeOf(record)] !== 0
  }
  if (vertexKinds && vertices.count > 0) warnOfUnseen(call, 'vertex', vertexKinds, vertices.kinds?.names ?? [])
  if (!vertexKinds && !avoidHubs) return search
  const mask = vertices.kinds?.maskOf(vertexKinds ?? []) ?? 0
  search.takesVertex = (vertex) =>
    !(avoidHubs && links.isHub(vertex)) && (!vertexKinds || ((vertices.kinds?.masks.values[vertex] ?? 0) & mask) !== 0)
  return search
}

function warnOfUnseen(call: string, what: string, named: readonly string[], seen: string[]): void {
  for (const kind of named) {
    if (!seen.includes(kind))
      warnOnce('UNKNOWN_KIND', `${call}: no ${what} has had the kind "${printable(kind, 80)}" so far`)
  }
}
