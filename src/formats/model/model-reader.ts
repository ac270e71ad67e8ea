import { SourceError } from '../../core/errors.js'
import { optionName } from '../../core/util/index.js'
import { BARE, type Cells, ESCAPED } from '../csv/cells.js'
import { isChangeEvent } from '../debezium/change-reader.js'
import type { DeltaWriter } from '../delta-writer.js'
import { isObject, type JsonObject } from '../json/exact-json.js'
import type { Slots } from '../json/slots.js'
import type { Skeleton } from '../json/template.js'
import type { Layout } from '../layout.js'
import type { Learned } from '../learned.js'
import type { Settings } from '../options.js'
import type { RecordContext } from '../record-context.js'
import { Misfit, quoted, Rejection } from '../rejection.js'
import { IdReader } from '../values/id-reader.js'
import { columnOf } from './columns.js'
import { type Field, Fields, FieldValues, NUMBER, TEXT, valueIn } from './field-values.js'
import { IdFields } from './id-fields.js'
import { type Outcome, type RuleContext, RuleWriter } from './rule-writer.js'
import { idPrefixesOf, isEdge, rulesOf } from './rules.js'
import { TypedValues } from './typed-values.js'
import type { Model } from './types.js'

/** Hears what a model does, for `inspect`. */
export interface ModelObserver {
  /** Of each event that is no row of a table. */
  event(event: JsonObject): void
  /** `rule` is an index of `rulesOf`. Its deltas are the rows from `firstRow` on, unless a later rule rejects the event. */
  outcome(rule: number, outcome: Outcome | 'rejected', firstRow: number): void
}

/** In place of a slot: the field is not in the template, or is a part of a slot or an object of several. */
const MISSING = -1
const IN_OBJECT = -2

/** Which slot of a template each field of an event is. */
export interface ModelPlan {
  slots: Int32Array
  needsObject: boolean
}

/** What Debezium adds to a flattened row. */
const MARKS = ['__deleted', '__op']
/** Objects with all the keys of one of these lists may mean something other than their fields say. */
const EVENT_KEYS = [
  ['op', 'before'],
  ['op', 'after'],
  ['op', 'source'],
  ['schema', 'payload'],
  ...MARKS.map((it) => [it]),
]

/** Reads events by a model. Each format only says where the fields are, and the rules then do the same for all. */
export class ModelReader {
  readonly #writer: DeltaWriter
  readonly #context: RecordContext
  readonly #settings: Settings
  readonly #names: string[]
  readonly #rules: RuleWriter[]
  readonly #fields: Field[]
  readonly #values: FieldValues
  readonly #typed: TypedValues
  /** By field, in a table: its column or -1, and the path within that. */
  readonly #columns: { column: number; path: string; steps: string[] }[]
  readonly #hasNames: boolean
  readonly #readsMarks: boolean

  constructor(
    model: Model,
    layout: Layout,
    settings: Settings,
    learned: Learned,
    writer: DeltaWriter,
    context: RecordContext,
  ) {
    const fields = new Fields()
    const shared = new Map<string, IdFields>()
    const idFields: RuleContext['idFields'] = (role, prefix, numbers, ignore) => {
      const key = JSON.stringify([role, prefix, numbers, ignore])
      const reader = new IdReader(role, prefix, settings.maxIdBytes, learned, (id) => context.sawWideDigits(id))
      if (!shared.has(key)) shared.set(key, new IdFields(numbers, reader, ignore))
      return shared.get(key) as IdFields
    }
    const ruleContext = { fields, writer, maxJsonDepth: settings.maxJsonDepth, idFields }
    const prefixes = idPrefixesOf(model.edges ?? [])
    const rules = rulesOf(model)
    this.#names = rules.map(({ name }) => name)
    this.#rules = rules.map(({ rule }, index) => new RuleWriter(rule, prefixes[index] ?? '', ruleContext))
    this.#writer = writer
    this.#context = context
    this.#settings = settings
    this.#fields = fields.ofEvent
    this.#values = new FieldValues(fields.count)
    this.#typed = new TypedValues(this.#values, writer, settings.decimal ?? layout.decimal)
    this.#columns = this.#fields.map(({ path }) => columnOf(layout.names ?? [], path))
    this.#hasNames = layout.names !== undefined
    const timeless = rules.find(({ rule }) => isEdge(rule) && rule.time === undefined)
    if (timeless && writer.hasWindow) {
      context.warn(`the rule ${timeless.name} has no time, so its edges age from when they were sent`)
    }
    this.#readsMarks = this.#fields.some(({ path }) => MARKS.includes(path))
  }

  /** An object, or a row of a table whose values have types. */
  readValue(value: unknown): void {
    if (Array.isArray(value) && this.#hasNames) {
      for (let at = 0; at < this.#fields.length; at++) {
        const place = this.#columns[at]
        const cell = place.column < 0 ? undefined : (value[place.column] ?? null)
        this.#values.set(this.#fields[at].number, cell === null ? null : valueIn(cell, place))
      }
    } else {
      const event = this.#eventOf(value)
      this.#context.observer?.event(event)
      for (const field of this.#fields) this.#values.set(field.number, valueIn(event, field))
    }
    this.#applyRules()
  }

  /** Nothing, if the template's records must go to `readValue`. */
  planFor(skeleton: Skeleton): ModelPlan | undefined {
    if (this.#context.observer || EVENT_KEYS.some((keys) => keys.every((key) => key in skeleton))) return undefined
    const slots = Int32Array.from(this.#fields, (field) => {
      const part = valueIn(skeleton, field)
      if (part !== undefined) return typeof part === 'number' ? part : IN_OBJECT
      const isSlot = (_: string, end: number) =>
        typeof valueIn(skeleton, { path: '', steps: field.steps.slice(0, end) }) === 'number'
      return field.steps.some(isSlot) ? IN_OBJECT : MISSING
    })
    return { slots, needsObject: slots.includes(IN_OBJECT) }
  }

  /** `event` is the record as an object, where the plan needs that. */
  readSlots(plan: ModelPlan, slots: Slots, event: JsonObject | undefined): void {
    const values = this.#values
    const fields = this.#fields
    values.bytes = slots.bytes
    values.view = slots.view
    for (let at = 0; at < fields.length; at++) {
      const slot = plan.slots[at]
      const { number } = fields[at]
      if (slot < 0) values.set(number, slot === MISSING ? undefined : valueIn(event, fields[at]))
      else if (slots.kinds[slot] === TEXT) values.setText(number, slots.starts[slot], slots.ends[slot])
      else if (slots.kinds[slot] === NUMBER) values.setNumber(number, slots.numbers[slot])
      else values.set(number, slots.valueAt(slot))
    }
    this.#applyRules()
  }

  readCells(cells: Cells, bytes: Buffer): void {
    const values = this.#values
    const fields = this.#fields
    values.bytes = bytes
    values.view = cells.view
    for (let at = 0; at < fields.length; at++) {
      const { column, steps } = this.#columns[at]
      const { number, use } = fields[at]
      if (column < 0 || steps.length > 0) values.set(number, undefined)
      else if (cells.isEmpty(column) || (use !== 'text' && cells.isNull(bytes, column))) values.set(number, null)
      else if (cells.quoting[column] === ESCAPED) values.set(number, cells.text(bytes, column))
      else {
        const isFloat = use === 'id' && cells.quoting[column] === BARE && cells.isWholeFloat(bytes, column)
        values.setText(number, cells.starts[column], cells.ends[column] - (isFloat ? 2 : 0))
      }
    }
    this.#applyRules()
  }

  #eventOf(value: unknown): JsonObject {
    if (value === null) throw new Rejection('it is null, and a model cannot tell what a tombstone removes')
    if (!isObject(value)) throw new Misfit(`it is ${quoted(value)}, and a model reads objects`)
    if (!isChangeEvent(value) && (this.#readsMarks || !MARKS.some((mark) => mark in value))) return value
    // Reading the new row as an event would leave the edges of every row that is changed or deleted.
    const problem = `this is a change event, which ${optionName('model')} cannot read. Leave it out, and each row is an edge`
    throw this.#settings.onBadSetup === 'skip' ? new Misfit(problem) : new SourceError('AMBIGUOUS_INPUT', problem)
  }

  #applyRules(): void {
    const rules = this.#rules
    const { into } = this.#writer
    const { observer } = this.#context
    const first = into.count
    let hasApplied = false
    let index = 0
    this.#values.version++
    try {
      for (; index < rules.length; index++) {
        const row = into.count
        const outcome = rules[index].write(this.#values, this.#typed)
        hasApplied ||= outcome === 'applied'
        observer?.outcome(index, outcome, row)
      }
    } catch (error) {
      if (!(error instanceof Rejection)) throw error
      observer?.outcome(index, 'rejected', into.count)
      const cause = `${error.cause}, in the rule ${this.#names[index]}`
      throw error instanceof Misfit ? new Misfit(cause) : new Rejection(cause)
    }
    if (hasApplied) into.joinFrom(first)
    else this.#context.unmatched++
  }
}
