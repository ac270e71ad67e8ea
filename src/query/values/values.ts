import { arithmeticError } from '../errors.js'
import type { QueryGraph } from '../query-graph.js'

/**
 * The language tells 1 from 1.0. So a `number` is an integer if it is a safe one, and otherwise a float; a larger
 * integer is a `bigint`; and a float that looks like an integer is a `WholeFloat`.
 */
export type Numeric = number | bigint | WholeFloat
export type Value = null | boolean | string | Numeric | Vertex | Edge | Path | Value[] | Map<string, Value>

/** The values of a query's variables, each in its slot. */
export type Row = Value[]

export class WholeFloat {
  readonly value: number

  constructor(value: number) {
    this.value = value
  }
}

export class Vertex {
  readonly graph: QueryGraph
  readonly number: number

  constructor(graph: QueryGraph, number: number) {
    this.graph = graph
    this.number = number
  }

  get id(): string {
    return this.graph.idOf(this.number)
  }
}

export class Edge {
  readonly graph: QueryGraph
  readonly source: number
  readonly target: number
  /** With `place`, how its graph finds it. */
  readonly record: number
  readonly place: number
  #serial: number | undefined

  constructor(graph: QueryGraph, source: number, target: number, record: number, place: number) {
    this.graph = graph
    this.source = source
    this.target = target
    this.record = record
    this.place = place
  }

  get serial(): number {
    this.#serial ??= this.graph.serialOf(this)
    return this.#serial
  }

  is(other: Edge): boolean {
    return this.source === other.source && this.target === other.target && this.serial === other.serial
  }

  otherEnd(vertex: number): number {
    return vertex === this.source ? this.target : this.source
  }
}

export class Path {
  readonly vertices: Vertex[]
  readonly edges: Edge[]

  constructor(start: Vertex, edges: Edge[]) {
    this.vertices = [start]
    for (const [at, edge] of edges.entries()) {
      this.vertices.push(new Vertex(start.graph, edge.otherEnd(this.vertices[at].number)))
    }
    this.edges = edges
  }
}

export const isNumeric = (value: Value): value is Numeric =>
  typeof value === 'number' || value instanceof WholeFloat || typeof value === 'bigint'

export const isInteger = (value: Value): value is number | bigint =>
  Number.isSafeInteger(value) || typeof value === 'bigint'

export const float = (value: number): Numeric => (Number.isSafeInteger(value) ? new WholeFloat(value) : value)

export const fitsInteger = (value: bigint) => BigInt.asIntN(64, value) === value

export function integer(value: bigint): number | bigint {
  if (!fitsInteger(value)) throw arithmeticError('the integer does not fit in 64 bits: use toFloat()')
  return Number.isSafeInteger(Number(value)) ? Number(value) : value
}

/** JavaScript compares a `number` with a `bigint` exactly. */
export const unboxed = (value: Numeric): number | bigint => (value instanceof WholeFloat ? value.value : value)

export const toNumber = (value: Numeric): number => (typeof value === 'number' ? value : Number(unboxed(value)))
