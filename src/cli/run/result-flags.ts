import { resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import type { Command } from 'commander'
import { messageOf } from '../../core/errors.js'
import { badArgument } from '../../core/util/index.js'
import type { Direction, LiveGraphOptions } from '../../index.js'
import { oneOf } from '../flag-values.js'
import { idsIn } from '../input-flags.js'

export interface ResultFlags extends Pick<LiveGraphOptions, 'components' | 'ranks' | 'degrees' | 'triangles'> {
  distancesFrom?: string
  distanceDirection?: Direction
  weightedDistances?: boolean
  programs?: string
}

/** The flags that say which results are kept current. */
export function addResultFlags(command: Command): Command {
  return command
    .optionsGroup('What is kept current:')
    .option('--no-components', 'do not keep components')
    .option('--no-ranks', 'do not keep ranks')
    .option('--degrees', "each vertex's degree, inDegree and outDegree")
    .option('--triangles', 'how many triangles each vertex is in')
    .option('--distances-from <ids>', 'the distance from the nearest of these: A,B or @FILE with one a line')
    .option('--distance-direction <way>', 'follow edges out, in or either (default: out)', oneOf('out', 'in', 'either'))
    .option('--weighted-distances', 'add up weights instead of counting hops')
    .option('--programs <module>', 'a JavaScript file whose named exports are vertex programs')
}

export async function resultOptionsOf(flags: ResultFlags): Promise<LiveGraphOptions> {
  const { components, ranks, degrees, triangles } = flags
  const programs = flags.programs === undefined ? undefined : await programsIn(flags.programs)
  return { components, ranks, degrees, triangles, distances: distancesOf(flags), programs }
}

function distancesOf(flags: ResultFlags): LiveGraphOptions['distances'] {
  const { distancesFrom, distanceDirection: direction, weightedDistances: weighted } = flags
  if (distancesFrom !== undefined) {
    return { distance: { sources: idsIn(distancesFrom, '--distances-from'), direction, weighted } }
  }
  if (!direction && !weighted) return undefined
  throw badArgument(`--${direction ? 'distance-direction' : 'weighted-distances'} needs --distances-from`)
}

async function programsIn(path: string): Promise<LiveGraphOptions['programs']> {
  const { default: _, ...programs } = await import(pathToFileURL(resolve(path)).href).catch((cause) => {
    throw badArgument(`Cannot load the --programs file ${path}: ${messageOf(cause)}`, { cause })
  })
  if (Object.keys(programs).length > 0) return programs
  throw badArgument(`${path} has no named export. Write each program as: export const NAME = { … }`)
}
