/** The first byte of each encoded value. These are stored in files and checkpoints: add to them, never renumber. */
export const UNDEFINED = 0
export const NULL = 1
export const FALSE = 2
export const TRUE = 3
export const INT32 = 4
export const FLOAT64 = 5
export const BIGINT64 = 6
export const BIGINT_TEXT = 7
export const UTF8 = 8
/** A string with a lone surrogate, which UTF-8 cannot hold. */
export const UTF16 = 9
export const ARRAY = 10
export const OBJECT = 11
export const BARE_OBJECT = 12
export const MAP = 13
export const SET = 14
export const DATE = 15
export const REGEXP = 16
export const VIEW = 17
export const ARRAY_BUFFER = 18
export const ERROR = 19
/** What follows numbers its objects as they begin, and may hold a `REFERENCE` to one. */
export const LINKED = 20
export const REFERENCE = 21

// These mean something only within a process, and are never stored for good.
export const INSTANCE = 32
export const SHARED = 33
export const EXTENSION = 34
/** An array, Date, Map or Set, then its subclass or null, then its own fields. */
export const SUBCLASSED = 35

/** Plus the length, for an ASCII string of up to 63 characters. */
export const SHORT_ASCII = 64
/** Plus the value, for an integer from 0 to 127. */
export const SMALL_INTEGER = 128

/** A `VIEW` is followed by its index here. */
export const VIEW_TYPES = [
  Buffer,
  Uint8Array,
  Int8Array,
  Uint8ClampedArray,
  Int16Array,
  Uint16Array,
  Int32Array,
  Uint32Array,
  Float32Array,
  Float64Array,
  BigInt64Array,
  BigUint64Array,
  DataView,
] as const
