import { resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import { type Command, InvalidArgumentError } from 'commander'
import { messageOf } from '../../core/errors.js'
import { badArgument } from '../../core/util/index.js'
import type { Direction, GraphOptions, LiveGraphOptions } from '../../index.js'
import { duration, oneOf, positiveInteger } from '../flag-values.js'
import { idsIn } from '../input-flags.js'

type SameAsOption =
  'components' | 'ranks' | 'componentKinds' | 'rankKinds' | 'hubDegree' | 'expireVertices' | 'degrees' | 'triangles'

export interface ResultFlags extends Pick<GraphOptions, SameAsOption | 'maxLeap' | 'idleTimeout'> {
  distancesFrom?: string
  distancesWhere?: string
  distanceKinds?: string[]
  distanceDirection?: Direction
  weightedDistances?: boolean
  programs?: string
}

/** The flag may be repeated, and a configuration file may give an array. */
function kindList(text: string, earlier: string[] = []): string[] {
  const kinds = text.split(',').map((kind) => kind.trim())
  if (kinds.includes('')) throw new InvalidArgumentError('It must name kinds, such as USES,HOLDS.')
  return [...earlier, ...kinds]
}

/** The flags that say which results are kept current. */
export function addResultFlags(command: Command): Command {
  return command
    .optionsGroup('What moves the window:')
    .option('--max-leap <duration>', 'a time this far ahead waits for the next records (default: the window)', duration)
    .option('--no-max-leap', 'believe every time at once, for input that is not in order of time')
    .option('--idle-timeout <duration>', 'after this long without a record, follow the clock', duration)
    .optionsGroup('What is kept current:')
    .option('--no-components', 'do not keep components')
    .option('--no-ranks', 'do not keep ranks')
    .option('--component-kinds <kinds>', 'components follow only the edges of these kinds: A,B', kindList)
    .option('--rank-kinds <kinds>', 'ranks follow only the edges of these kinds: A,B', kindList)
    .option('--hub-degree <n>', 'a vertex with more of the edges that components follow joins nobody', positiveInteger)
    .option('--expire-vertices', 'an upserted vertex and its properties go with its last edge')
    .option('--degrees', "each vertex's degree, inDegree and outDegree")
    .option('--triangles', 'how many triangles each vertex is in')
    .option('--distances-from <ids>', 'the distance from the nearest of these: A,B or @FILE with one a line')
    .option('--distances-where <property>', 'the distance from the nearest vertex on which this is true')
    .option('--distance-kinds <kinds>', 'distances follow only the edges of these kinds: A,B', kindList)
    .option('--distance-direction <way>', 'follow edges out, in or either (default: out)', oneOf('out', 'in', 'either'))
    .option('--weighted-distances', 'add up weights instead of counting hops')
    .option('--programs <module>', 'a JavaScript file whose named exports are vertex programs')
}

export async function resultOptionsOf(flags: ResultFlags): Promise<GraphOptions> {
  const { components, ranks, componentKinds, rankKinds, hubDegree, expireVertices, degrees, triangles } = flags
  const programs = flags.programs === undefined ? undefined : await programsIn(flags.programs)
  const followed = { componentKinds, rankKinds, hubDegree }
  const time = { maxLeap: flags.maxLeap, idleTimeout: flags.idleTimeout }
  return {
    ...time,
    components,
    ranks,
    ...followed,
    expireVertices,
    degrees,
    triangles,
    distances: distancesOf(flags),
    programs,
  }
}

function distancesOf(flags: ResultFlags): LiveGraphOptions['distances'] {
  const { distancesFrom, distancesWhere: where, distanceKinds: kinds } = flags
  const { distanceDirection: direction, weightedDistances: weighted } = flags
  if (distancesFrom !== undefined || where !== undefined) {
    const sources = distancesFrom === undefined ? [] : idsIn(distancesFrom, '--distances-from')
    return { distance: { sources, where, kinds, direction, weighted } }
  }
  const stray = direction ? 'distance-direction' : weighted ? 'weighted-distances' : kinds && 'distance-kinds'
  if (stray) throw badArgument(`--${stray} needs --distances-from or --distances-where`)
  return undefined
}

async function programsIn(path: string): Promise<LiveGraphOptions['programs']> {
  const { default: _, ...programs } = await import(pathToFileURL(resolve(path)).href).catch((cause) => {
    throw badArgument(`Cannot load the --programs file ${path}: ${messageOf(cause)}`, { cause })
  })
  if (Object.keys(programs).length > 0) return programs
  throw badArgument(`${path} has no named export. Write each program as: export const NAME = { … }`)
}
