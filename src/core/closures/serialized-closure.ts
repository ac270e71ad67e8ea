import type { Class, ClassNames } from '../data/classes.js'
import type { Analysis } from './analysis.js'
import type { PackageSettings } from './package-settings.js'

/** A value with the code in it, as it crosses to another thread or process. */
export interface SerializedClosure {
  bytes: Uint8Array
  shared: SharedArrayBuffer[]
  /** The ES modules that have to be imported before the bytes are decoded. */
  modules: string[]
  /** The driver's arguments. They leave its process only if some code reads them. */
  argv?: string[]
  /** The driver's settings of each package that is imported. */
  settings?: PackageSettings[]
}

/** Source that reads the program's arguments, itself or through one of the usual parsers. */
export const READS_ARGUMENTS = /\b(argv|parseArgs)\b|['"](commander|yargs|meow|cac|arg)['"/]/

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

/** A member that a class's source does not show: a decorator, or other code, has put it there. */
export type Patch = [isStatic: boolean, key: string | symbol, descriptor: PropertyDescriptor]

/** In a serialized closure an instance's class travels with it. */
export const CLASSES_AS_VALUES: ClassNames = {
  nameOf: (type: Class) => type,
  classOf: (type: unknown) => type as Class,
}
