import {
  ADD_EDGE,
  type DeltaKinds,
  type IdKey,
  REMOVE_EDGE,
  REMOVE_VERTEX,
  UPSERT_VERTEX,
} from '../../graph/live/deltas.js'
import { type DeltaWriter, NONE } from '../delta-writer.js'
import { isObject, toJsonValue } from '../json/exact-json.js'
import { PropertyWriter } from '../property-writer.js'
import { Misfit, quoted, Rejection } from '../rejection.js'
import { Test } from './conditions.js'
import { type Fields, type FieldValues, type ItemField, TEXT, type Use, valueIn } from './field-values.js'
import { checkCombinations, type IdFields, SEVERAL } from './id-fields.js'
import { isEdge, listOf, propertiesOf } from './rules.js'
import type { TypedValues } from './typed-values.js'
import type { ModelEdge, ModelEnd, ModelVertex, PropertyType } from './types.js'

/** That a rule has applied to an event, or else the part of it that stood in the way. */
export type Outcome = 'applied' | 'each' | 'when' | 'src' | 'dst' | 'field'

/** What the rules of a model share. */
export interface RuleContext {
  fields: Fields
  writer: DeltaWriter
  maxJsonDepth: number
  idFields(role: string, prefix: string, fields: number[], ignore?: ModelEnd['ignore']): IdFields
}

interface Property {
  field: number
  name: string
  type: PropertyType | undefined
  writer: PropertyWriter
}

/** Writes the deltas that one rule makes of an event. */
export class RuleWriter {
  readonly #rule: ModelEdge | ModelVertex
  readonly #writer: DeltaWriter
  readonly #maxJsonDepth: number
  /** The numbers of fields, or -1. */
  readonly #each: number
  readonly #weight: number
  readonly #time: number
  readonly #itemFields: ItemField[] = []
  readonly #when: Test | undefined
  readonly #remove: Test | undefined
  /** A vertex's rule has only `src`. */
  readonly #src: IdFields
  readonly #dst: IdFields | undefined
  readonly #id: IdFields | undefined
  readonly #idFields: number[]
  readonly #properties: Property[]
  readonly #constants: { value: unknown; writer: PropertyWriter }[]
  readonly #kinds: DeltaKinds
  #code = 0
  /** The block for which the code holds. */
  #block = -1
  /** Whether the record of `each` at hand has an id of its own. */
  #itemHasId = false
  /** How often each id has been used, while an array is read. */
  #uses: Map<string, number> | undefined

  constructor(
    rule: ModelEdge | ModelVertex,
    idPrefix: string,
    { fields, writer, maxJsonDepth, idFields }: RuleContext,
  ) {
    const numberOf = (field: string, use: Use) => fields.add(field, use, rule.each, this.#itemFields)
    const ids = (names: string | readonly string[] | undefined) => listOf(names).map((name) => numberOf(name, 'id'))
    const end = (role: string, { kind, field, ignore }: ModelEnd) => idFields(role, `${kind}:`, ids(field), ignore)
    const edge = isEdge(rule) ? rule : undefined
    this.#rule = rule
    this.#writer = writer
    this.#maxJsonDepth = maxJsonDepth
    this.#each = rule.each === undefined ? -1 : fields.add(rule.each, 'value')
    this.#weight = edge?.weight === undefined ? -1 : numberOf(edge.weight, 'value')
    this.#time = edge?.time === undefined ? -1 : numberOf(edge.time, 'value')
    this.#when = rule.when && new Test(rule.when, numberOf)
    this.#remove = rule.remove && new Test({ ...rule.when, ...rule.remove }, numberOf)
    this.#src = edge ? end('src', edge.src) : end('id', rule as ModelVertex)
    this.#dst = edge && end('dst', edge.dst)
    this.#idFields = ids(edge?.id)
    this.#id = this.#idFields.length > 0 ? idFields('id', idPrefix, this.#idFields) : undefined
    this.#properties = propertiesOf(rule).map(({ field, name, type }) => ({
      field: numberOf(field, type === undefined || type === 'string' ? 'text' : 'value'),
      name,
      type,
      writer: new PropertyWriter(name.split('.'), writer),
    }))
    this.#constants = Object.entries(rule.set ?? {}).map(([name, value]) => ({
      value,
      writer: new PropertyWriter(name.split('.'), writer),
    }))
    this.#kinds = edge
      ? { kind: edge.kind, srcKinds: [edge.src.kind], dstKinds: [edge.dst.kind] }
      : { srcKinds: [rule.kind] }
  }

  write(values: FieldValues, typed: TypedValues): Outcome {
    const writer = this.#writer
    if (this.#block !== writer.blocks) {
      this.#block = writer.blocks
      this.#code = writer.into.kindCode(this.#kinds)
    }
    this.#uses = undefined
    return this.#each < 0 ? this.#writeOnce(values, typed) : this.#writeEach(values, typed)
  }

  #writeEach(values: FieldValues, typed: TypedValues): Outcome {
    if (values.isBlank(this.#each)) return 'each'
    const given = values.valueAt(this.#each)
    if (!Array.isArray(given) && !isObject(given)) {
      throw new Misfit(`its ${quoted(this.#rule.each)} is ${quoted(given)}, not an array`)
    }
    let outcome: Outcome = 'each'
    const first = this.#writer.into.count
    for (const item of listOf(given)) {
      if (item === null || item === undefined) continue
      this.#itemHasId = false
      for (const field of this.#itemFields) {
        const value = valueIn(item, field)
        if (value === undefined && field.fallback >= 0) values.copy(field.number, field.fallback)
        else {
          values.set(field.number, value)
          this.#itemHasId ||= this.#idFields.includes(field.number)
        }
      }
      values.version++
      const latest = this.#writeOnce(values, typed)
      if (outcome !== 'applied') outcome = latest
      checkCombinations(this.#writer.into.count - first)
    }
    return outcome
  }

  #writeOnce(values: FieldValues, typed: TypedValues): Outcome {
    const removes = this.#remove?.holds(values, typed) === true
    if (!removes && this.#when !== undefined && !this.#when.holds(values, typed)) return 'when'
    if (this.#dst === undefined) return this.#writeVertices(values, typed, removes)
    const { into } = this.#writer
    const op = removes ? REMOVE_EDGE : ADD_EDGE
    const hasSrc = this.#src.isPresent(values)
    if (!hasSrc || !this.#dst.isPresent(values)) {
      const id = removes ? this.#idKey(values) : NONE
      if (Number.isNaN(id)) return hasSrc ? 'dst' : 'src'
      this.#writeEdge(values, typed, op, NONE, NONE, id)
      return 'applied'
    }
    const src = this.#src.key(values, into)
    if (Number.isNaN(src)) return 'src'
    const dst = this.#dst.key(values, into)
    if (Number.isNaN(dst)) return 'dst'
    if (src === SEVERAL || dst === SEVERAL) return this.#writeSeveral(values, typed, op, this.#dst)
    const id = this.#idKey(values)
    this.#writeEdge(values, typed, op, src, dst, this.#each < 0 || this.#itemHasId ? id : this.#ownId(id, src, dst))
    return 'applied'
  }

  #writeSeveral(values: FieldValues, typed: TypedValues, op: number, dstFields: IdFields): Outcome {
    const sources = this.#src.keys(values, this.#writer.into)
    const targets = dstFields.keys(values, this.#writer.into)
    if (sources.length === 0 || targets.length === 0) return sources.length === 0 ? 'src' : 'dst'
    checkCombinations(sources.length * targets.length)
    const id = this.#idKey(values)
    for (const src of sources) {
      for (const dst of targets) this.#writeEdge(values, typed, op, src, dst, this.#ownId(id, src, dst))
    }
    return 'applied'
  }

  #idKey(values: FieldValues): IdKey {
    const id = this.#id === undefined ? NONE : this.#id.key(values, this.#writer.into)
    if (id === SEVERAL) throw new Rejection('its id is an array')
    return id
  }

  /** For one of several edges that have the same id. It goes by the ends, so that a removal may list fewer, in any order. */
  #ownId(id: IdKey, src: IdKey, dst: IdKey): IdKey {
    if (Number.isNaN(id)) return id
    const { into } = this.#writer
    const text = `${into.idOf(id)}/${into.idOf(src)}/${into.idOf(dst)}`
    this.#uses ??= new Map()
    const uses = (this.#uses.get(text) ?? 0) + 1
    this.#uses.set(text, uses)
    return into.keyOf(uses === 1 ? text : `${text}/${uses}`)
  }

  #writeEdge(values: FieldValues, typed: TypedValues, op: number, src: IdKey, dst: IdKey, id: IdKey): void {
    const hasWeight = op === ADD_EDGE && this.#has(values, this.#weight, 'weight', op)
    const weight = hasWeight ? typed.number(this.#weight, (this.#rule as ModelEdge).weight as string) : NONE
    const time = this.#has(values, this.#time, 'time', op) ? typed.time(this.#time) : NONE
    const row = this.#writer.edge(op, src, dst, id, weight, time, undefined, this.#code)
    if (row >= 0) this.#writeProperties(values, typed, row)
  }

  #has(values: FieldValues, field: number, role: 'weight' | 'time', op: number): boolean {
    if (field < 0) return false
    if (!values.isBlank(field)) return true
    if (op !== ADD_EDGE) return false
    if (values.valueAt(field) === undefined) {
      throw new Misfit(`it has no field ${quoted((this.#rule as ModelEdge)[role])} for the ${role}`)
    }
    this.#writer.checkBlank(role)
    return false
  }

  #writeVertices(values: FieldValues, typed: TypedValues, removes: boolean): Outcome {
    const { into } = this.#writer
    const key = this.#src.isPresent(values) ? this.#src.key(values, into) : NONE
    if (Number.isNaN(key)) return 'field'
    if (key !== SEVERAL) return this.#writeVertex(values, typed, removes, key)
    let outcome: Outcome = 'field'
    for (const one of this.#src.keys(values, into)) outcome = this.#writeVertex(values, typed, removes, one)
    return outcome
  }

  #writeVertex(values: FieldValues, typed: TypedValues, removes: boolean, key: IdKey): Outcome {
    const row = this.#writer.vertex(removes ? REMOVE_VERTEX : UPSERT_VERTEX, key, undefined, removes ? 0 : this.#code)
    if (row >= 0 && !removes) this.#writeProperties(values, typed, row)
    return 'applied'
  }

  #writeProperties(values: FieldValues, typed: TypedValues, row: number): void {
    const properties = this.#properties
    for (let index = 0; index < properties.length; index++) {
      const { field, name, type, writer } = properties[index]
      if (values.kinds[field] === TEXT && (type === undefined || type === 'string')) {
        writer.text(row, values.bytes, values.view, values.starts[field], values.ends[field])
      } else if (!values.isBlank(field)) {
        const value = type ? typed[type](field, name) : toJsonValue(values.valueAt(field), this.#maxJsonDepth, 1)
        if (value !== undefined) writer.value(row, value)
      }
    }
    const constants = this.#constants
    for (let index = 0; index < constants.length; index++) constants[index].writer.value(row, constants[index].value)
  }
}
