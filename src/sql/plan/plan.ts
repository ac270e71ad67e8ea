import { Action } from '../engine/action.js'
import type { Database } from '../engine/database.js'
import { type Attribute, mapColumns, type Relation } from './relation.js'
import type { Expression } from './scope.js'

/** How many files or RDD partitions the rows make, and by what they are shared out among files. */
export interface Layout {
  count: number
  by?: readonly Expression[]
}

/** The table that holds a cached plan's rows. It is dropped once the cache and every action have let go of it. */
class CachedTable {
  readonly name: string
  readonly columns: Promise<Attribute[]>
  readonly #database: Database
  #holders = 1

  constructor(database: Database, build: (action: Action) => Promise<Relation>) {
    this.#database = database
    this.name = database.newName('cache')
    // An action of its own, since several may wait for it and any of them may be cancelled.
    this.columns = Action.run(database, async (action) => {
      const { sql, columns } = await build(action)
      await action.query(`CREATE TABLE ${this.name} AS ${sql}`)
      return columns
    })
  }

  hold(): void {
    this.#holders++
  }

  async release(): Promise<void> {
    if (--this.#holders > 0) return
    const drop = () => Action.run(this.#database, (action) => action.query(`DROP TABLE ${this.name}`))
    // There is no table if filling it failed, or if the context has stopped.
    await this.columns.then(drop).catch(() => {})
  }
}

const forgotten = new FinalizationRegistry<CachedTable>((table) => table.release())
const resolved = new WeakMap<Action, Map<Plan, Promise<Relation>>>()
let plans = 0

/** The lazy query behind a DataFrame. An action resolves it to SQL, and loads whatever that SQL is to read. */
export class Plan {
  readonly id = ++plans
  readonly layout: Layout | undefined
  isCached = false
  /** Whether its source cannot be read again, so that the cache is all there is. */
  isReadOnce = false
  readonly #build: (action: Action) => Promise<Relation>
  #table: CachedTable | undefined

  constructor(build: (action: Action) => Promise<Relation>, layout?: Layout) {
    this.#build = build
    this.layout = layout
  }

  /** A plan whose only input is this one. */
  derive(change: (input: Relation, action: Action) => Relation | Promise<Relation>, layout = this.layout): Plan {
    return new Plan(async (action) => change(await this.resolve(action), action), layout)
  }

  /** However often an action uses a plan, its sources are read once. */
  resolve(action: Action): Promise<Relation> {
    const known = resolved.get(action) ?? new Map<Plan, Promise<Relation>>()
    resolved.set(action, known)
    const relation = known.get(this) ?? this.#resolve(action)
    known.set(this, relation)
    return relation
  }

  async unpersist(): Promise<void> {
    this.isCached = false
    await this.#dropTable()
  }

  async #resolve(action: Action): Promise<Relation> {
    // Waiting unwinds the stack, which a long chain of plans would otherwise overflow.
    await undefined
    const relation = await (this.isCached ? this.#fromCache(action) : this.#build(action))
    return mapColumns(relation, (column) => ({ ...column, provenance: { plan: this.id, before: column.provenance } }))
  }

  async #fromCache(action: Action): Promise<Relation> {
    if (!this.#table) {
      const made = new CachedTable(action.database, this.#build)
      this.#table = made
      forgotten.register(this, made, made)
      made.columns.catch(() => (this.#table === made ? this.#dropTable() : undefined))
    }
    const table = this.#table
    table.hold()
    action.onEnd(() => (action.cancelled.aborted ? void table.release() : table.release()))
    return { sql: `SELECT * FROM ${table.name}`, columns: await action.untilCancelled(table.columns) }
  }

  async #dropTable(): Promise<void> {
    const table = this.#table
    if (!table) return
    this.#table = undefined
    forgotten.unregister(table)
    await table.release()
  }
}
