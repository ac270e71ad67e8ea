import { LimitError } from '../../core/errors.js'
import { printable } from '../../core/text.js'
import type { Logger } from '../../core/util/index.js'
import { rowOf } from '../ask.js'
import { type Branch, slotsOf } from '../bind/plan.js'
import { Budget, type Limits } from '../budget.js'
import { QueryError } from '../errors.js'
import type { Runtime } from '../expressions/signature.js'
import { compileMatch } from '../match/matcher.js'
import type { PreparedQuery } from '../prepare.js'
import { compilePlan } from '../run/steps.js'
import { compileSubquery } from '../run/subquery.js'
import { warnOfUnknownNames } from '../unknown-names.js'
import { withFloatsMarked } from '../values/keys.js'
import type { Edge, Row, Value } from '../values/values.js'
import { DeltaMatcher } from './delta-matcher.js'
import { GroupCascade } from './group-cascade.js'
import { type IncrementalForm, incrementalForm } from './incremental-form.js'
import { digestOf, type Match, type MatchTable } from './match-table.js'
import type { WatchedGraph } from './watched-graph.js'

/** Asking the whole graph may take this many steps for each of its edges and vertices, besides `maxSteps`. */
const STEPS_AN_ELEMENT = 1000

interface Incremental {
  matcher: DeltaMatcher
  cascade: GroupCascade
}

/** Keeps one query's table equal to its answer: from each change if it is incremental, and otherwise by asking again. */
export class StandingQuery {
  /** Whether its table is brought up to date after every record, and not only after a batch. */
  readonly reportsEveryMatch: boolean
  /** Absent if it is asked again after each batch. */
  readonly #incremental: Incremental | undefined
  readonly #query: PreparedQuery
  readonly #table: MatchTable
  readonly #runtime: Runtime & { graph: WatchedGraph }
  readonly #row: Row
  readonly #askAll: (row: Row) => boolean
  #hasCheckedNames = false

  constructor(query: PreparedQuery, limits: Limits, table: MatchTable, graph: WatchedGraph, logger: Logger) {
    const { plan, parameters } = query
    const warn = query.warner((message) => logger.warn(message))
    const runtime = { graph, parameters, warn, budget: new Budget(limits), sortsLists: true, compileSubquery }
    const row = query.newRow()
    const form = incrementalForm(plan)
    this.#query = query
    this.#table = table
    this.#runtime = runtime
    this.#row = row
    this.reportsEveryMatch = reportsEveryMatch(form)
    const identities = plan.branches.map(compileIdentity)
    if ('reason' in form) {
      this.#askAll = compilePlan(plan, runtime, (values, row, branch) => {
        const identity = plan.distinct ? values : [branch, ...identities[branch](row)]
        this.#add(digestOf(identity), values)
        return false
      })
      return
    }
    const valuesOf = (row: Row) => plan.branches[0].results.map((slot) => row[slot])
    const cascade = new GroupCascade(form, runtime, row, (row, sign) => {
      const digest = digestOf([0, ...identities[0](row)])
      if (sign > 0) this.#add(digest, valuesOf(row))
      else table.count(digest)
      return () => table.count(digest)
    })
    const matcher = new DeltaMatcher(form, plan, runtime, row, (sign) => cascade.take(sign))
    this.#incremental = { cascade, matcher }
    this.#askAll = compileMatch(form.pattern, runtime, () => {
      matcher.report(1)
      return false
    })
  }

  get isIncremental(): boolean {
    return this.#incremental !== undefined
  }

  /** Whether it must see every edge in the graph's lists, and not only those that it wants. */
  get needsEveryEdge(): boolean {
    return this.#incremental?.matcher.hasLoneVertices ?? false
  }

  get readsVertexKinds(): boolean {
    return this.#incremental?.matcher.readsKinds ?? false
  }

  /** Once, before the first change: works out the answer, of which the table may already hold all. */
  start(into: Match[]): void {
    if (!this.#incremental) return
    this.#askWholeGraph()
    if (this.reportsEveryMatch) this.publish(into)
  }

  /** Whether the coming (1) or going (-1) of the edge may matter. */
  wants(edge: Edge, sign: number): boolean {
    try {
      this.#runtime.budget.restart()
      return (this.#incremental as Incremental).matcher.wants(edge, sign)
    } catch (error) {
      throw this.#explained(error, placeOf(edge))
    }
  }

  /** For an edge that it wants. */
  edgeChanged(edge: Edge, sign: number): void {
    const { matcher } = this.#incremental as Incremental
    try {
      matcher.edgeChanged(edge, sign)
    } catch (error) {
      throw this.#explained(error, placeOf(edge))
    }
  }

  /** Called before a change to a vertex, and again after it. */
  vertexChange(vertex: number, isDone: boolean): void {
    const { matcher } = this.#incremental as Incremental
    try {
      this.#runtime.budget.restart()
      if (isDone) matcher.vertexChanged()
      else matcher.vertexChanging(vertex)
    } catch (error) {
      throw this.#explained(error, `at the vertex ${printable(this.#runtime.graph.idOf(vertex))}`)
    }
  }

  /** Brings the table up to date, and appends its changes. */
  publish(into: Match[]): void {
    try {
      this.#incremental?.cascade.settle(this.#restart)
    } catch (error) {
      throw this.#explained(error, 'in a group')
    }
    this.#table.publish(into)
  }

  /** After a batch, when the graph's live results are current. */
  finish(into: Match[]): void {
    if (!this.#incremental) this.#askWholeGraph()
    this.publish(into)
    if (this.#hasCheckedNames || this.#runtime.graph.size === 0) return
    this.#hasCheckedNames = true
    warnOfUnknownNames(this.#query.plan, this.#query.symbols, this.#runtime)
  }

  readonly #restart = () => this.#runtime.budget.restart()

  #askWholeGraph(): void {
    const { budget, graph } = this.#runtime
    budget.restart(STEPS_AN_ELEMENT * graph.size)
    if (!this.#incremental) budget.held = 0
    this.#table.countAllAsGone()
    try {
      this.#askAll(this.#row)
    } catch (error) {
      throw this.#explained(error, 'on the whole graph')
    }
  }

  #add(digest: string, values: Value[]): void {
    this.#table.count(digest, rowOf(values, this.#query.plan.columns))
    this.#runtime.budget.checkRows(this.#table.mostRows)
  }

  #explained(error: unknown, place: string): unknown {
    const explained = this.#query.explained(error)
    if (explained instanceof LimitError) explained.message = `Query ${this.#query.name}, ${place}: ${explained.message}`
    else if (explained instanceof QueryError) explained.message += `\nIt happened ${place}`
    return explained
  }
}

function placeOf(edge: Edge): string {
  const { src, dst } = edge.graph.describe(edge)
  return `at the edge from ${printable(src)} to ${printable(dst)}`
}

export const reportsEveryMatch = (form: IncrementalForm | { reason: string }) =>
  !('reason' in form) && form.groupings.every(({ aggregates }) => aggregates.length === 0)

/** Gives the values that tell a row from the others: the keys of its last grouping, and all that multiplied it since. */
function compileIdentity({ steps }: Branch): (row: Row) => Value[] {
  let keys: number[] = []
  let slots: number[] = []
  for (const step of steps) {
    if (step.type === 'group') {
      keys = step.keys.map(({ slot }) => slot)
      slots = [...keys]
    } else if (step.type === 'match') slots.push(...slotsOf(step.pattern))
    else if (step.type === 'unwind') slots.push(step.slot)
  }
  const distinct = [...new Set(slots)]
  // 1 and 1.0 are one group, but two items of a list, which can give different rows.
  return (row) => distinct.map((slot) => (keys.includes(slot) ? row[slot] : withFloatsMarked(row[slot])))
}
