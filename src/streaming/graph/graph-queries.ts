import type { NamedState } from '../../checkpoint/index.js'
import { UsageError } from '../../core/errors.js'
import { badArgument, checkName, checkOptions, knownOptions, type Logger } from '../../core/util/index.js'
import type { OwnFields } from '../../formats/index.js'
import type { GraphView, LiveGraph, QueryLimits } from '../../graph/live/index.js'
import { type Asker, BatchView } from '../../graph/live/parts.js'
import type {
  Answer as AnswerOf,
  Match as RowChange,
  StandingDefinition,
  StandingOptions,
  StandingQueries,
} from '../../query/index.js'
import { MatchStore } from '../../query/standing/match-store.js'
import type { Span } from './spans/batch-spans.js'

/** A change to a standing query's rows. Folding these by `key` gives what asking once would give. */
export interface Match extends RowChange {
  /** Only for a sink that is being rebuilt: the row was there before, and is no news. */
  restored?: true
}

export type Answer = AnswerOf<Record<string, unknown>>

export interface DeclaredQuery {
  text: string
  options: StandingOptions
}

/** A batch's matches wait in memory for it to end. */
const MOST_MATCHES = 100_000
const SPANS_A_WINDOW = 24
const MOST_WARNINGS = 1000
const LIMITS = { maxRows: 'value', maxQueryMemory: 'value' } as const

const loadEngine = () => import('../../query/index.js')

/** The queries of one graph: those that stand, with their rows, and those that are asked once. */
export class GraphQueries {
  readonly declared: DeclaredQuery[] = []
  readonly #ownFields: () => OwnFields
  readonly #logger: Logger
  readonly #warned = new Set<string>()
  #definitions: StandingDefinition[] = []
  /** Absent in a job that has never had a standing query. */
  #store: MatchStore | undefined
  #standing: StandingQueries | undefined

  constructor(ownFields: () => OwnFields, logger: Logger) {
    this.#ownFields = ownFields
    this.#logger = logger
  }

  declare(text: string, given: StandingOptions): string {
    const options = checkOptions(given, 'standing', {
      name: 'value',
      parameters: 'value',
      maxSteps: 'value',
      ...LIMITS,
    })
    const name = checkName(options.name, "A standing query's name")
    if (this.declared.some((other) => other.options.name === name))
      throw new UsageError('DUPLICATE_NAME', `Two standing queries are named "${name}". Give each a name of its own`)
    this.declared.push({ text, options })
    return name
  }

  async prepare(): Promise<void> {
    if (this.declared.length === 0) return
    const { StandingDefinition } = await loadEngine()
    this.#definitions = this.declared.map(({ text, options }) => new StandingDefinition(text, options))
    for (const { name, whyAskedAgain } of this.#definitions) {
      if (whyAskedAgain)
        this.#logger.info(`The query ${name} is asked again after each batch, because ${whyAskedAgain}`)
    }
  }

  /** So that a backlog hides no pattern that comes and goes with the window. Only a query that is asked again needs a batch. */
  defaultSpan(window: number | undefined): Span | undefined {
    if (window === undefined || this.#definitions.every(({ reportsEveryMatch }) => reportsEveryMatch)) return undefined
    return { length: window / SPANS_A_WINDOW, endsBatch: this.#definitions.some(({ whyAskedAgain }) => whyAskedAgain) }
  }

  /** The rows. Those of queries that the program no longer has are loaded too, so that sinks hear of their removal. */
  get state(): NamedState {
    return { kind: 'matches', ifStored: this.declared.length === 0, create: () => (this.#store = new MatchStore()) }
  }

  /** The graph and the rows have been loaded. */
  async resumed(graph: LiveGraph): Promise<void> {
    if (!this.#store) return
    const { StandingQueries } = await loadEngine()
    this.#standing = new StandingQueries(this.#definitions, graph, this.#logger, this.#store)
  }

  get isAheadOfSinks(): boolean {
    return this.#standing?.isAheadOfSinks ?? false
  }

  get isFull(): boolean {
    return (this.#store?.matches.length ?? 0) >= MOST_MATCHES
  }

  /** Before the graph is given any of a batch, but after what a savepoint held of it. */
  begin(): void {
    this.#standing?.begin(this.#ownFields())
  }

  /** Before each block of deltas. */
  useFields(): void {
    this.#standing?.useFields(this.#ownFields())
  }

  /** Inside a batch: brings the incremental queries up to date. */
  publish(): void {
    this.#standing?.publish()
  }

  /** After the graph has finished the batch. */
  finish(): void {
    this.#standing?.finish()
  }

  /** The last batch's matches, in bounded arrays. */
  changes(): Iterable<Match[]> {
    return this.#store?.changes() ?? []
  }

  /** For a sink that is rebuilt: the rows, and then the last batch's matches, if those are news to it. */
  *contents(isNews: boolean): Iterable<Match[]> {
    if (!this.#store) return
    const news = new Set(isNews ? this.#store.matches.map(({ query, key }) => `${query} ${key}`) : [])
    for (const rows of this.#store.contents())
      yield rows.flatMap((row): Match[] => (news.has(`${row.query} ${row.key}`) ? [] : [{ ...row, restored: true }]))
    if (isNews) yield* this.#store.changes()
  }

  /** A standing query's rows, by key. Nothing if there is no such query. */
  rowsOf(name: string): ReadonlyMap<string, Match['row']> | undefined {
    const isDeclared = this.declared.some(({ options }) => options.name === name)
    return isDeclared ? (this.#store?.tables.get(name)?.rows ?? new Map()) : undefined
  }

  /** Asks once, and leaves the warnings to the caller. */
  async answer(
    view: GraphView,
    text: string,
    parameters: Record<string, unknown>,
    limits: QueryLimits,
  ): Promise<Answer> {
    if (view instanceof BatchView) return this.#answer(() => view.parts, text, parameters, limits)
    throw badArgument('A graph query does not work on a cluster yet')
  }

  async #answer(...[graph, text, parameters, given]: Parameters<Asker>): Promise<Answer> {
    const limits = knownOptions(given, 'query', { timeout: 'value', ...LIMITS })
    const { ask, LiveGraphAccess, PreparedQuery } = await loadEngine()
    const query = new PreparedQuery(text, parameters)
    return ask(new LiveGraphAccess(graph(), this.#ownFields()), query, limits)
  }

  /** Asks once, and logs each warning the first time. */
  readonly asker: Asker = async (...question) => {
    const { rows, warnings } = await this.#answer(...question)
    if (this.#warned.size > MOST_WARNINGS) this.#warned.clear()
    for (const warning of warnings) if (this.#warned.size < this.#warned.add(warning).size) this.#logger.warn(warning)
    return rows
  }
}
