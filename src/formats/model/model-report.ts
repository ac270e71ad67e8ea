import type { DeltaBlock } from '../../graph/live/deltas.js'
import { type DeltaRecord, deltaRecordAt } from '../delta-record.js'
import { isObject, type JsonObject } from '../json/exact-json.js'
import { quoted } from '../rejection.js'
import { didYouMean } from './columns.js'
import type { ModelObserver } from './model-reader.js'
import type { Outcome } from './rule-writer.js'
import { fieldsOf, isEdge, listOf, type NamedRule, rulesOf, scopeOf } from './rules.js'
import type { Model, ModelEnd } from './types.js'

const MOST_PATHS = 2000
const DEEPEST = 10

export interface RuleReport {
  name: string
  /** How many events it applied to. */
  events: number
  deltas: DeltaRecord[]
  warnings: string[]
}

/** Gathers what each rule makes of a sample of events, all of whose deltas go into one block. */
export class ModelReport implements ModelObserver {
  readonly #deltas: DeltaBlock
  readonly #rules: NamedRule[]
  readonly #outcomes: Partial<Record<Outcome | 'rejected', number>>[]
  readonly #ruleOfRow: number[] = []
  /** The rules that have applied to the event at hand, which a later one may yet reject. */
  #applied: number[] = []
  /** Of the fields that events had, without the places in arrays. */
  readonly #paths = new Set<string>()

  constructor(model: Model, deltas: DeltaBlock) {
    this.#deltas = deltas
    this.#rules = rulesOf(model)
    this.#outcomes = this.#rules.map(() => ({}))
  }

  event(event: JsonObject): void {
    this.#notePaths(event, '', 0)
  }

  outcome(rule: number, outcome: Outcome | 'rejected', firstRow: number): void {
    const add = (index: number, name: typeof outcome, count: number) => {
      this.#outcomes[index][name] = (this.#outcomes[index][name] ?? 0) + count
    }
    if (rule === 0) this.#applied = []
    add(rule, outcome, 1)
    if (outcome === 'applied') this.#applied.push(rule)
    for (const earlier of outcome === 'rejected' ? this.#applied : []) {
      add(earlier, 'applied', -1)
      add(earlier, 'rejected', 1)
    }
    for (let row = firstRow; row < this.#deltas.count; row++) this.#ruleOfRow[row] = rule
  }

  /** With up to `limit` deltas for each. */
  rules(limit: number): RuleReport[] {
    const rows = Array.from({ length: this.#deltas.count }, (_, row) => row)
    return this.#rules.map(({ name }, index) => {
      const events = this.#outcomes[index].applied ?? 0
      const own = rows.filter((row) => this.#ruleOfRow[row] === index).slice(0, limit)
      const reasons = events === 0 ? this.#reasons(index) : []
      const unknown = this.#unknownFields(index)
      const warnings = [
        ...(reasons.length > 0 ? [`the rule ${name} never applies: ${reasons.join('; ')}`] : []),
        ...(unknown.length > 0 ? [`no event has ${unknown.join(' or ')}, which the rule ${name} names`] : []),
      ]
      return { name, events, deltas: own.map((row) => deltaRecordAt(this.#deltas, row)), warnings }
    })
  }

  #reasons(index: number): string[] {
    const { rule } = this.#rules[index]
    const blank = ({ field }: ModelEnd) => `${listOf(field).map(quoted).join(' or ')} is missing, empty or ignored`
    const reasons = {
      each: `${quoted(rule.each)} is missing or empty`,
      when: 'its "when" does not hold',
      ...(isEdge(rule) ? { src: blank(rule.src), dst: blank(rule.dst) } : { field: blank(rule) }),
      rejected: 'the event is bad',
    }
    return Object.entries(reasons).flatMap(([outcome, reason]) => {
      const count = this.#outcomes[index][outcome as Outcome]
      return count ? `${reason} in ${count} ${count === 1 ? 'event' : 'events'}` : []
    })
  }

  /** Those that a table lacks have been named when it was detected. */
  #unknownFields(index: number): string[] {
    if (this.#paths.size === 0 || this.#paths.size >= MOST_PATHS) return []
    const { rule } = this.#rules[index]
    const isKnown = (field: string) => {
      const { inItem, inEvent } = scopeOf(field, rule.each)
      const paths = [inEvent, inItem === '' ? rule.each : inItem && `${rule.each}.${inItem}`]
      return paths.some(
        (path) => path && (this.#paths.has(path) || this.#paths.has(path.replace(/\.\d+(?=\.|$)/g, ''))),
      )
    }
    const unknown = [...listOf(rule.each), ...fieldsOf(rule)].filter((field) => !isKnown(field))
    return unknown.map((field) => quoted(field) + didYouMean(field, [...this.#paths]))
  }

  #notePaths(value: unknown, path: string, depth: number): void {
    if (depth > DEEPEST || this.#paths.size >= MOST_PATHS) return
    if (path !== '') this.#paths.add(path)
    if (Array.isArray(value)) for (const item of value) this.#notePaths(item, path, depth + 1)
    else if (isObject(value) && !ArrayBuffer.isView(value)) {
      for (const key in value) this.#notePaths(value[key], path === '' ? key : `${path}.${key}`, depth + 1)
    }
  }
}
