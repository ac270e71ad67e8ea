import { arithmeticError, typeError } from '../errors.js'
import { describeValue } from './types.js'
import { float, integer, isInteger, isNumeric, type Numeric, toNumber, type Value, WholeFloat } from './values.js'

function divisor(value: bigint): bigint {
  if (value === 0n) throw arithmeticError('an integer is divided by zero')
  return value
}

/** `ofSafeIntegers` is a short cut, which is trusted if its result is a safe integer too. */
function operation(
  verb: string,
  ofFloats: (a: number, b: number) => number,
  ofIntegers?: (a: bigint, b: bigint) => bigint,
  ofSafeIntegers = ofFloats,
) {
  return (a: Value, b: Value): Value => {
    if (a === null || b === null) return null
    if (!isNumeric(a) || !isNumeric(b)) {
      const advice = typeof a === 'string' || typeof b === 'string' ? ': toFloat() makes a number of text' : ''
      throw typeError(`cannot ${verb} ${describeValue(a)} and ${describeValue(b)}${advice}`)
    }
    if (!ofIntegers || !isInteger(a) || !isInteger(b)) return float(ofFloats(toNumber(a), toNumber(b)))
    const quick = typeof a === 'number' && typeof b === 'number' ? ofSafeIntegers(a, b) : Number.NaN
    return Number.isSafeInteger(quick) ? quick + 0 : integer(ofIntegers(BigInt(a), BigInt(b)))
  }
}

const sum = operation(
  'add',
  (a, b) => a + b,
  (a, b) => a + b,
)
export const subtract = operation(
  'subtract',
  (a, b) => a - b,
  (a, b) => a - b,
)
export const multiply = operation(
  'multiply',
  (a, b) => a * b,
  (a, b) => a * b,
)
export const divide = operation(
  'divide',
  (a, b) => a / b,
  (a, b) => a / divisor(b),
  (a, b) => (a - (a % b)) / b,
)
export const remainder = operation(
  'take the remainder of',
  (a, b) => a % b,
  (a, b) => a % divisor(b),
)
export const power = operation('take the power of', (a, b) => a ** b)

export const negate = (value: Value): Value => multiply(value, -1)

/** Also joins lists, and text. */
export function add(a: Value, b: Value): Value {
  if (a === null || b === null) return null
  if (Array.isArray(a) || Array.isArray(b)) return [a, b].flat()
  if (typeof a === 'string' && (typeof b === 'string' || isNumeric(b))) return a + (isNumeric(b) ? formatNumber(b) : b)
  return typeof b === 'string' && isNumeric(a) ? formatNumber(a) + b : sum(a, b)
}

/** A float is written as Java writes it, and so Neo4j: `1.0`, and `1.0E7` from there on. */
export function formatNumber(value: Numeric): string {
  if (isInteger(value)) return String(value)
  const number = value instanceof WholeFloat ? value.value : value
  if (!Number.isFinite(number)) return String(number)
  if (Object.is(number, -0)) return '-0.0'
  const isPlain = number === 0 || (Math.abs(number) >= 1e-3 && Math.abs(number) < 1e7)
  const [digits, exponent] = (isPlain ? String(number) : number.toExponential()).split('e')
  return `${digits}${digits.includes('.') ? '' : '.0'}${isPlain ? '' : `E${Number(exponent)}`}`
}
