import { seededRandom } from '../../core/index.js'
import type { Graph } from '../graph.js'
import type { EdgeContext, VertexId } from '../types.js'

/** What is learnt about a vertex, which may both give ratings and get them. */
export interface SvdFactors {
  userBias: number
  itemBias: number
  /** Its own taste: `p`. */
  user: number[]
  /** How it appeals to each taste: `q`. */
  item: number[]
  /** What rating it at all says about a user's taste: `y`. */
  implicit: number[]
  /** `user`, plus the sum of `implicit` over what it rated, divided by the root of how many those are. */
  taste: number[]
}

interface Settings {
  rank: number
  learningRate: number
  regularization: number
  mean: number
  seed: number
}

/** Sums over some ratings: of errors, of errors times the other side's factors, and of those factors' squares. */
interface Pull {
  count: number
  error: number
  gradient: number[]
  curvature: number
}

type Pulls = [asUser: Pull | undefined, asItem: Pull | undefined]

/** One step for all ratings at once. It is divided by a bound on the curvature, which keeps hubs from overshooting. */
export function improve(model: Graph<SvdFactors, number>, settings: Settings): Graph<SvdFactors, number> {
  const pulls = model.aggregateMessages<Pulls>(
    (edge) => sendPulls(edge, settings.mean),
    (a, b) => [addPulls(a[0], b[0]), addPulls(a[1], b[1])],
  )
  // An item's implicit factors are part of the taste of all who rated it, so they get the gradient of those users.
  const implicitPulls = model
    .outerJoinVertices(pulls, (_id, _, both) => both?.[0])
    .aggregateMessages<Pull | undefined>(passOnPull, addPulls, { tripletFields: 'src' })
  const stepped = model
    .joinVertices(pulls, (_, own, both) => stepExplicit(own, both, settings))
    .joinVertices(implicitPulls, (_, own, pull) => ({ ...own, implicit: stepFactors(own.implicit, pull, settings) }))
  const rated = stepped
    .mapVertices((_, { implicit }) => implicit)
    .aggregateMessages<Pull | undefined>(sendImplicit, addPulls, { tripletFields: 'dst' })
  return stepped.outerJoinVertices(rated, (_, own, sum) => ({
    ...own,
    taste: sum ? plus(own.user, sum.gradient, sum.count ** -0.5) : own.user,
  }))
}

export function expected(user: SvdFactors | undefined, item: SvdFactors | undefined, mean: number): number {
  return mean + (user?.userBias ?? 0) + (item?.itemBias ?? 0) + (user && item ? dot(user.taste, item.item) : 0)
}

export function startingFactors(id: VertexId, { rank, seed }: Settings): SvdFactors {
  const random = seededRandom([seed, id])
  const small = () => Array.from({ length: rank }, () => (random() - 0.5) / 10)
  const user = small()
  return { userBias: 0, itemBias: 0, user, item: small(), implicit: user.map(() => 0), taste: user }
}

export function sendPulls(edge: EdgeContext<SvdFactors, number, Pulls>, mean: number): void {
  const error = edge.attr - expected(edge.srcAttr, edge.dstAttr, mean)
  const pullAlong = (factors: number[]) => ({
    count: 1,
    error,
    gradient: factors.map((factor) => error * factor),
    curvature: dot(factors, factors),
  })
  edge.sendToSrc([pullAlong(edge.dstAttr.item), undefined])
  edge.sendToDst([undefined, pullAlong(edge.srcAttr.taste)])
}

export function passOnPull(edge: EdgeContext<Pull | undefined, number, Pull | undefined>): void {
  const pull = edge.srcAttr as Pull
  edge.sendToDst({ ...pull, gradient: pull.gradient.map((slope) => slope / Math.sqrt(pull.count)) })
}

export function sendImplicit(edge: EdgeContext<number[], number, Pull | undefined>): void {
  edge.sendToSrc({ count: 1, error: 0, gradient: edge.dstAttr, curvature: 0 })
}

export function addPulls(a: Pull | undefined, b: Pull | undefined): Pull | undefined {
  if (!a || !b) return a ?? b
  const gradient = plus(a.gradient, b.gradient, 1)
  return { count: a.count + b.count, error: a.error + b.error, gradient, curvature: a.curvature + b.curvature }
}

export function stepExplicit(own: SvdFactors, [asUser, asItem]: Pulls, settings: Settings): SvdFactors {
  const stepBias = (bias: number, pull?: Pull) =>
    stepFactors([bias], pull && { ...pull, gradient: [pull.error], curvature: pull.count }, settings)[0]
  return {
    ...own,
    userBias: stepBias(own.userBias, asUser),
    itemBias: stepBias(own.itemBias, asItem),
    user: stepFactors(own.user, asUser, settings),
    item: stepFactors(own.item, asItem, settings),
  }
}

export function stepFactors(factors: number[], pull: Pull | undefined, settings: Settings): number[] {
  if (!pull) return factors.map(() => 0)
  const { learningRate, regularization } = settings
  return plus(factors, plus(pull.gradient, factors, -regularization), learningRate / (pull.curvature + regularization))
}

function dot(a: number[], b: number[]): number {
  return a.reduce((sum, value, i) => sum + value * b[i], 0)
}

export function plus(a: number[], b: number[], scale: number): number[] {
  return a.map((value, i) => value + scale * b[i])
}
