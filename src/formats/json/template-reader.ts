import { ADD_EDGE, type IdKey, REMOVE_EDGE } from '../../graph/live/deltas.js'
import { type DeltaWriter, NONE } from '../delta-writer.js'
import type { Layout } from '../layout.js'
import type { ModelPlan, ModelReader } from '../model/model-reader.js'
import { PropertyWriter } from '../property-writer.js'
import { type Columns, noColumns, ROLES } from '../roles.js'
import type { IdReader } from '../values/id-reader.js'
import { readOperation, readOperationAt } from '../values/operations.js'
import type { JsonObject } from './exact-json.js'
import type { ObjectReader } from './object-reader.js'
import type { Shape } from './shape.js'
import type { Slots } from './slots.js'
import * as kinds from './slots.js'
import { builderOf, type Skeleton } from './template.js'
import { TemplateSet } from './template-set.js'

const { NUMBER, TEXT } = kinds

/** Objects with these keys may mean something other than their fields say. */
const EVENT_KEYS = new Set(['before', 'after', 'payload', '__deleted', '__op'])
/** In place of a slot, for a property that is `{}`. */
const EMPTY_OBJECT = -1

/** Which slots make an edge. */
interface EdgePlan {
  /** Each role's slot, or -1. */
  roles: Columns
  properties: { writer: PropertyWriter; slot: number }[]
}

interface Target {
  build(slots: Slots): JsonObject
  /** Absent where the records are no plain edges. */
  plan: EdgePlan | undefined
  modelPlan: ModelPlan | undefined
}

/**
 * Reads JSON records that match a learned template, and flat objects. An edge goes from their slots into the deltas with
 * no object or string in between. Whatever it does must be what `ObjectReader` does with the parsed record, in the same order.
 */
export class TemplateReader {
  readonly #layout: Layout
  readonly #writer: DeltaWriter
  readonly #objects: ObjectReader
  readonly #model: ModelReader | undefined
  readonly #readValue: (value: JsonObject) => void
  readonly #templates: TemplateSet<Target>
  readonly #slots: Slots
  /** For objects, whose template is their keys. */
  readonly #plans = new WeakMap<Shape, EdgePlan | undefined>()

  /** `readValue` takes the records that match but are no plain edges. */
  constructor(
    layout: Layout,
    maxDepth: number,
    writer: DeltaWriter,
    objects: ObjectReader,
    model: ModelReader | undefined,
    readValue: (value: JsonObject) => void,
  ) {
    this.#layout = layout
    this.#writer = writer
    this.#objects = objects
    this.#model = model
    this.#readValue = readValue
    this.#templates = new TemplateSet(maxDepth)
    this.#slots = this.#templates.slots
  }

  /** Returns false, having written nothing, if no template matches. With `needsValue`, the record goes to `readValue`. */
  read(bytes: Buffer, start: number, end: number, needsValue: boolean): boolean {
    const target = this.#templates.match(bytes, start, end)
    if (target === undefined) return false
    const { modelPlan } = target
    if (modelPlan !== undefined)
      this.#model?.readSlots(modelPlan, this.#slots, modelPlan.needsObject ? target.build(this.#slots) : undefined)
    else if (needsValue || target.plan === undefined || !this.#readEdge(target.plan))
      this.#readValue(target.build(this.#slots))
    return true
  }

  /** Reads an edge that a program has made, by way of the same slots. Returns false, having written nothing, if it cannot. */
  readObject(record: JsonObject, shape: Shape): boolean {
    const plan = this.#plans.get(shape) ?? this.#planForObjects(shape)
    // `props` may be a getter of its class, and so not among its keys.
    if (plan === undefined || record.props !== undefined || !this.#slots.fill(record)) return false
    for (const { slot } of plan.properties) if (!this.#slots.isScalar(slot)) return false
    return this.#readEdge(plan)
  }

  #planForObjects(shape: Shape): EdgePlan | undefined {
    if (this.#plans.has(shape) || shape.keys.includes('__proto__')) return undefined
    const plan = this.#planOf(Object.fromEntries(shape.keys.map((key, slot) => [key, slot])), shape)
    this.#plans.set(shape, plan)
    return plan
  }

  /** From a record that has just been read the plain way. `shape` is what `RecordReader.readValue` returned for it. */
  learn(bytes: Buffer, start: number, end: number, shape: Shape | undefined): void {
    this.#templates.learn(bytes, start, end, ({ skeleton }) => ({
      build: builderOf(skeleton),
      plan: shape && this.#planOf(skeleton, shape),
      modelPlan: this.#model?.planFor(skeleton),
    }))
  }

  /** The skeleton is read as if it were a record, so that the roles and properties found are the numbers of slots. */
  #planOf(skeleton: Skeleton, shape: Shape): EdgePlan | undefined {
    const { fields, vertices } = this.#layout
    if (vertices || shape.missingEnds() || shape.keys.some((key) => EVENT_KEYS.has(key))) return undefined
    if (typeof skeleton.props === 'number') return undefined
    const roles = noColumns()
    for (const role of ROLES) {
      const slot = shape.get(skeleton, role, shape.columns[role])
      if (typeof slot === 'number') roles[role] = slot
      else if (shape.columns[role] >= 0 || (fields[role] !== undefined && role !== 'kind')) return undefined
    }
    const properties = this.#objects.propertiesOf(skeleton, shape) as Skeleton | undefined
    if (properties && Object.keys(properties).length === 0) return undefined
    return { roles, properties: this.#leavesOf(properties ?? {}, []) }
  }

  /** Returns false, having written nothing, if the record is no edge with two ends. */
  #readEdge({ roles, properties }: EdgePlan): boolean {
    const writer = this.#writer
    const op = roles.op < 0 ? ADD_EDGE : this.#operation(roles.op)
    if (op > REMOVE_EDGE || !this.#isPlain(roles.src) || !this.#isPlain(roles.dst)) return false
    if (roles.id >= 0 && !this.#isPlain(roles.id)) return false
    const id = roles.id < 0 ? NONE : this.#id(writer.edgeId, roles.id)
    const src = this.#id(writer.src, roles.src)
    const dst = this.#id(writer.dst, roles.dst)
    const weight = roles.weight < 0 ? NONE : this.#weight(roles.weight, op)
    const time = roles.time < 0 ? NONE : this.#time(roles.time, op)
    const kind = roles.kind < 0 ? 0 : this.#kind(roles.kind)
    const row = writer.edge(op, src, dst, id, weight, time, undefined, kind)
    if (row >= 0 && properties.length > 0) this.#writeProperties(row, properties)
    return true
  }

  #isPlain(slot: number): boolean {
    return this.#slots.kinds[slot] === NUMBER || this.#hasText(slot)
  }

  #hasText(slot: number): boolean {
    const { kinds, starts, ends } = this.#slots
    return kinds[slot] === TEXT && starts[slot] < ends[slot]
  }

  #operation(slot: number): number {
    const slots = this.#slots
    if (slots.kinds[slot] !== TEXT) return readOperation(slots.valueAt(slot))
    return readOperationAt(slots.bytes, slots.starts[slot], slots.ends[slot])
  }

  #id(reader: IdReader, slot: number): IdKey {
    const slots = this.#slots
    const into = this.#writer.into
    if (slots.kinds[slot] === NUMBER) return reader.of(into, slots.numbers[slot])
    return reader.at(into, slots.bytes, slots.view, slots.starts[slot], slots.ends[slot])
  }

  #weight(slot: number, op: number): number {
    const slots = this.#slots
    if (slots.kinds[slot] === NUMBER) return slots.numbers[slot]
    if (this.#hasText(slot)) return this.#writer.weightAt(slots.bytes, slots.starts[slot], slots.ends[slot])
    return this.#objects.weightOf(slots.valueAt(slot), op)
  }

  #time(slot: number, op: number): number {
    const slots = this.#slots
    if (this.#hasText(slot)) return this.#writer.timeAt(slots.bytes, slots.view, slots.starts[slot], slots.ends[slot])
    return this.#objects.timeOf(slots.valueAt(slot), op)
  }

  #kind(slot: number): number {
    const slots = this.#slots
    const { kinds } = this.#writer
    return this.#hasText(slot)
      ? kinds.at(slots.bytes, slots.starts[slot], slots.ends[slot])
      : kinds.of(slots.valueAt(slot))
  }

  #writeProperties(row: number, properties: EdgePlan['properties']): void {
    const slots = this.#slots
    const { kinds, bytes, view, starts, ends } = slots
    for (let index = 0; index < properties.length; index++) {
      const { slot, writer } = properties[index]
      if (slot === EMPTY_OBJECT) writer.value(row, {})
      else if (kinds[slot] === TEXT) writer.text(row, bytes, view, starts[slot], ends[slot])
      else writer.value(row, slots.valueAt(slot))
    }
  }

  #leavesOf(skeleton: Skeleton, above: string[]): EdgePlan['properties'] {
    return Object.entries(skeleton).flatMap(([key, part]) => {
      const path = [...above, key]
      if (typeof part !== 'number' && Object.keys(part).length > 0) return this.#leavesOf(part, path)
      return { writer: new PropertyWriter(path, this.#writer), slot: typeof part === 'number' ? part : EMPTY_OBJECT }
    })
  }
}
