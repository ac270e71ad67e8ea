import { type Bound, hasSubquery, isRandom, type Link, type NamedPath, type Pattern, slotsRead } from '../bind/plan.js'
import type { Operator } from '../syntax/ast.js'
import { type WalkRules, walkRules } from './walk-rules.js'

/** A link, with which of its ends have their vertices by then. */
export interface Follow {
  link: Link
  hasLeft: boolean
  hasRight: boolean
  rules: WalkRules
}

/** One move of a search for a pattern. Each goes on to the next for every way in which it can be made. */
export type Move =
  | { type: 'scan'; slot: number }
  /** `ids` gives an id, or a list of them. */
  | { type: 'seek'; slot: number; ids: Bound }
  /** The slot has its value from an earlier clause, and that may be null. */
  | { type: 'check'; slot: number }
  | { type: 'filter'; conditions: Bound[] }
  | { type: 'path'; path: NamedPath }
  /** `expand` finds edges. For `given` they are in the link's slot, and for `through` one edge of a chain is. */
  | ({ type: 'expand' | 'given' | 'through' } & Follow)
  /** The shortest chain that passes the moves of `test`. */
  | ({ type: 'shortest'; test: Move[] } & Follow)
  /** The rest of the search begins with whichever of these has the fewest edges. Each is planned on first use. */
  | { type: 'choice'; options: (Follow & { moves(): Move[] })[] }

/** Where a search starts, if its caller has put an edge or a vertex into the row. */
export type Anchor = { link: Link } | { vertex: number }

/** With more links to go than this, the order is fixed, since choices multiply. */
const MOST_LINKS_FOR_CHOICE = 4

/** Orders the search for a pattern: greedily, and with every condition as early as it can be tested. */
export function planMatch(pattern: Pattern, anchor?: Anchor): Move[] {
  const search = new Search(pattern)
  const moves: Move[] = pattern.vertices.filter((slot) => search.isKnown(slot)).map((slot) => ({ type: 'check', slot }))
  if (anchor && 'vertex' in anchor) search.unknown.delete(anchor.vertex)
  else if (anchor?.link.hops) moves.push(search.follow(anchor.link, 'through'))
  else if (anchor) search.unknown.delete(anchor.link.slot)
  return [...moves, ...search.finish()]
}

/** What remains to be planned. */
class Search {
  readonly unknown: Set<number>
  readonly #pattern: Pattern
  #links: Link[]
  #conditions: Bound[]

  constructor(pattern: Pattern) {
    this.#pattern = pattern
    this.unknown = new Set(pattern.fills)
    this.#links = pattern.links
    this.#conditions = pattern.conditions
  }

  readonly isKnown = (slot: number) => !this.unknown.has(slot)

  finish(): Move[] {
    const moves = this.#ready()
    while (this.#links.length > 0 || this.unknown.size > 0) {
      const move = this.#next()
      moves.push(move)
      if (move.type === 'choice') break
      moves.push(...this.#ready())
    }
    return moves
  }

  follow(link: Link, type: 'expand' | 'given' | 'through'): Move & Follow {
    const follow = this.#describe(link)
    if (type !== 'given')
      this.#conditions = this.#conditions.filter((condition) => !follow.rules.settled.includes(condition))
    this.#links = this.#links.filter((other) => other !== link)
    for (const slot of [link.slot, link.left, link.right]) this.unknown.delete(slot)
    return { type, ...follow }
  }

  #describe(link: Link): Follow {
    const conditions = link.hops ? this.#conditions.filter((condition) => !isRandom(condition)) : []
    const rules = walkRules(link, conditions, this.#pattern.paths, this.isKnown)
    return { link, hasLeft: this.isKnown(link.left), hasRight: this.isKnown(link.right), rules }
  }

  #next(): Move {
    const { isKnown } = this
    const given = this.#links.find(({ slot, hops, left }) => isKnown(slot) && (!hops || isKnown(left)))
    if (given) return this.follow(given, 'given')
    const open = this.#links.filter(({ slot, shortest }) => !isKnown(slot) && !shortest)
    const singlesFirst = (links: Link[]) =>
      links.some(({ hops }) => !hops) ? links.filter(({ hops }) => !hops) : links
    const [closing] = singlesFirst(open.filter(({ left, right }) => isKnown(left) && isKnown(right)))
    if (closing) return this.follow(closing, 'expand')
    const reachable = singlesFirst(open.filter(({ left, right }) => isKnown(left) || isKnown(right)))
    // A list of ids may be long, and would be gone through for every match so far.
    const seek = this.#seek(reachable.some(({ hops }) => !hops) ? ['='] : ['=', 'IN'])
    if (seek) return seek
    if (reachable.length > 1 && this.#links.length <= MOST_LINKS_FOR_CHOICE) return this.#choice(reachable)
    if (reachable.length > 0) return this.follow(reachable[0], 'expand')
    const vertices = this.#pattern.vertices.filter((slot) => !isKnown(slot))
    if (vertices.length > 0) return this.#scan(vertices)
    const follow = this.follow(this.#links[0], 'expand')
    return { ...follow, type: 'shortest', test: this.#ready() }
  }

  /** The paths and the conditions that have all they need. One with `rand()` waits for the whole match. */
  #ready(): Move[] {
    const isFollowed = (link: Link) => !this.#links.includes(link)
    const paths = this.#pattern.paths.filter(
      ({ slot, start, links }) => !this.isKnown(slot) && this.isKnown(start) && links.every(isFollowed),
    )
    for (const { slot } of paths) this.unknown.delete(slot)
    const isReady = (condition: Bound) => (isRandom(condition) ? this.unknown.size === 0 : this.#canRead(condition))
    const ready = this.#conditions.filter(isReady)
    this.#conditions = this.#conditions.filter((condition) => !isReady(condition))
    const conditions = [...ready.filter((condition) => !hasSubquery(condition)), ...ready.filter(hasSubquery)]
    const moves = paths.map((path): Move => ({ type: 'path', path }))
    return conditions.length > 0 ? [...moves, { type: 'filter', conditions }] : moves
  }

  #canRead(expression: Bound): boolean {
    return [...slotsRead(expression)].every(this.isKnown)
  }

  /** For `id(v) = …` and `id(v) IN …`. The condition is tested as well, and so decides what its types mean. */
  #seek(operators: Operator[]): Move | undefined {
    for (const condition of this.#conditions) {
      if (condition.type !== 'operator' || !operators.includes(condition.operator)) continue
      const { operator, args } = condition
      for (const [call, ids] of operator === '=' ? [args, args.toReversed()] : [args]) {
        const [subject] = call.args
        if (call.type !== 'call' || call.name !== 'id' || subject.type !== 'variable') continue
        const { slot } = subject
        if (!this.#pattern.vertices.includes(slot) || this.isKnown(slot) || !this.#canRead(ids) || isRandom(ids))
          continue
        this.unknown.delete(slot)
        return { type: 'seek', slot, ids }
      }
    }
    return undefined
  }

  /** Of the vertex with the most conditions of its own, since few may pass those. */
  #scan(vertices: number[]): Move {
    const unknowns = this.#conditions.map((condition) =>
      [...slotsRead(condition)].filter((slot) => !this.isKnown(slot)),
    )
    const ownConditions = (vertex: number) =>
      unknowns.filter((slots) => slots.length === 1 && slots[0] === vertex).length
    const [slot] = vertices.toSorted((a, b) => ownConditions(b) - ownConditions(a))
    this.unknown.delete(slot)
    return { type: 'scan', slot }
  }

  #choice(links: Link[]): Move {
    const movesFrom = (link: Link) => {
      const search = new Search({
        ...this.#pattern,
        fills: [...this.unknown],
        links: this.#links,
        conditions: this.#conditions,
      })
      return [search.follow(link, 'expand'), ...search.finish()]
    }
    return { type: 'choice', options: links.map((link) => ({ ...this.#describe(link), moves: () => movesFrom(link) })) }
  }
}
