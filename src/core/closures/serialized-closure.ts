import type { Class, ClassNames } from '../data/classes.js'
import type { Analysis } from './analysis.js'

/** A value with the code in it, as it crosses to another thread or process. */
export interface SerializedClosure {
  bytes: Uint8Array
  shared: SharedArrayBuffer[]
  /** The ES modules that have to be imported before the bytes are decoded. */
  modules: string[]
}

/** What follows the codec's extension tag. */
export type Extension = 'import' | 'source' | 'bound' | 'symbol' | 'require' | 'loader' | 'broadcast' | 'accumulator'

/**
 * Enough to create a function, but not yet to call it: the variables it captures follow after the main value,
 * which is what lets functions refer to each other in a cycle.
 */
export interface Shell {
  kind: Analysis['kind']
  code: string
  name: string
  /** Where the source starts, counting from 0, so that stacks point into the user's file. */
  url: string
  line: number
  column: number
  variables: string[]
  /** The values of the first few variables, which a class needs as it is defined. */
  eager: unknown[]
  base: unknown
  /** A class is created once on each thread, under this name, so that `instanceof` holds from job to job. */
  className: string | undefined
}

/** What a function is given once every shell exists, after its variables. */
export interface Attachments {
  statics: object
  /** For a constructor that is not a `class`. */
  methods: object
  inherits: unknown
}

/** In a serialized closure an instance's class travels with it. */
export const CLASSES_AS_VALUES: ClassNames = {
  nameOf: (type: Class) => type,
  classOf: (type: unknown) => type as Class,
}
