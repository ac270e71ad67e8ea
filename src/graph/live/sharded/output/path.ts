import { total } from '../../../impl/run/block-rdds.js'
import { pathTooFar } from '../../output/shortest-path.js'
import { byId } from '../placement.js'
import type { Questions } from './questions.js'

/** One half of a search from both ends. */
interface Side {
  /** For each vertex reached, the smallest of its neighbours one level nearer to the start. */
  parents: Map<string, string | undefined>
  /** The last level, in order, and how many edges its vertices have. */
  level: string[]
  cost: number
}

/** The path that `PathFinder` gives on one machine. A level takes two jobs, and the driver holds what is visited. */
export async function shortestPath(questions: Questions, from: string, to: string, limit: number) {
  if (from === to) return [from]
  const costOf = async (level: string[]) => total(await questions.ask('degreeOf', level))
  const [forward, backward] = await Promise.all(
    [from, to].map(
      async (id): Promise<Side> => ({ parents: new Map([[id, undefined]]), level: [id], cost: await costOf([id]) }),
    ),
  )
  for (let spent = 0; ; ) {
    const [side, other] = forward.cost <= backward.cost ? [forward, backward] : [backward, forward]
    if (side.cost === 0) return undefined
    spent += side.cost
    if (spent > limit) throw pathTooFar(limit)
    const reached = (await questions.ask('frontierOf', side.level)).flat().sort((a, b) => a[1] - b[1])
    const level: string[] = []
    for (const [id, place] of reached) {
      if (side.parents.has(id)) continue
      side.parents.set(id, side.level[place])
      level.push(id)
    }
    side.level = level.sort(byId)
    const meeting = level.find((id) => other.parents.has(id))
    if (meeting !== undefined) return [...retrace(forward, meeting).reverse(), ...retrace(backward, meeting).slice(1)]
    side.cost = await costOf(level)
  }
}

function retrace({ parents }: Side, start: string): string[] {
  const path = []
  for (let id: string | undefined = start; id !== undefined; id = parents.get(id)) path.push(id)
  return path
}
