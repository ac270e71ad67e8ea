import { UsageError } from '../core/errors.js'
import type { Database } from './engine/database.js'
import { badQuery, checkText, listed, named } from './errors.js'
import type { Plan } from './plan/plan.js'
import { GLOBAL } from './plan/query.js'
import { folded } from './text/quote.js'

const globalViews = new WeakMap<Database, Map<string, Plan>>()

/** A session's views. Names are compared without regard to case, and a global view is `global_temp.NAME`. */
export class Catalog {
  readonly #own = new Map<string, Plan>()
  readonly #global: Map<string, Plan>

  /** @internal */
  constructor(database: Database) {
    this.#global = globalViews.get(database) ?? new Map()
    globalViews.set(database, this.#global)
  }

  /** The names of the views, global ones included, in lower case. */
  listTables(): string[] {
    return [...this.views().keys()].sort()
  }

  /** Says whether there was such a view. What it had cached is dropped too. */
  dropTempView(name: string): boolean {
    return this.#drop(this.#own, folded(name))
  }

  /** As `dropTempView`, for a global view, which is named without `global_temp`. */
  dropGlobalTempView(name: string): boolean {
    return this.#drop(this.#global, `${GLOBAL}.${folded(name)}`)
  }

  /** Keeps a view's rows from the next action on, until it is uncached, dropped or replaced. */
  cacheTable(name: string): void {
    this.planOf(name).isCached = true
  }

  /** Drops a view's kept rows. */
  uncacheTable(name: string): void {
    this.planOf(name).unpersist()
  }

  /** Whether a view's rows are kept. */
  isCached(name: string): boolean {
    return this.planOf(name).isCached
  }

  /** @internal The views as they are now. */
  views(): Map<string, Plan> {
    return new Map([...this.#own, ...this.#global])
  }

  /** @internal */
  planOf(name: string): Plan {
    const plan = this.views().get(folded(checkText(name, "A view's name")))
    if (plan) return plan
    throw badQuery(`There is no view ${named(name)}. The views are ${listed(this.listTables())}`)
  }

  /** @internal */
  addView(name: string, plan: Plan, { isGlobal = false, replaces = false }): void {
    const views = isGlobal ? this.#global : this.#own
    const key = (isGlobal ? `${GLOBAL}.` : '') + folded(checkText(name, "A view's name"))
    if (views.has(key) && !replaces) throw new UsageError('DUPLICATE_NAME', `There is a view ${named(key)} already`)
    if (views.get(key) !== plan) this.#drop(views, key)
    views.set(key, plan)
  }

  #drop(views: Map<string, Plan>, key: string): boolean {
    const plan = views.get(key)
    views.delete(key)
    // Rows that can be read only once are held nowhere else, and go only when nothing refers to them.
    if (plan && !plan.isReadOnce && ![...this.views().values()].includes(plan)) plan.unpersist()
    return plan !== undefined
  }
}
