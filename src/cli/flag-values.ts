import { InvalidArgumentError } from 'commander'
import { toMilliseconds } from '../core/duration.js'
import { messageOf } from '../core/errors.js'

export function duration(text: string): number {
  try {
    return toMilliseconds(text, 'It')
  } catch (error) {
    throw new InvalidArgumentError(`${messageOf(error)}.`)
  }
}

export function positiveNumber(text: string): number {
  const value = Number(text)
  if (value > 0 && Number.isFinite(value)) return value
  throw new InvalidArgumentError('It must be a number above zero.')
}

export function positiveInteger(text: string): number {
  const value = Number(text)
  if (value > 0 && Number.isSafeInteger(value)) return value
  throw new InvalidArgumentError('It must be a whole number above zero.')
}

/** Bytes, from text such as `512m` or `8GB`. */
export function size(text: string): number {
  const [, amount, unit = ''] = /^(\d+(?:\.\d+)?) ?([kmgt])?(?:i?b)?$/i.exec(text) ?? []
  const bytes = Math.round(Number(amount) * 1024 ** (unit ? 'kmgt'.indexOf(unit.toLowerCase()) + 1 : 0))
  if (bytes > 0) return bytes
  throw new InvalidArgumentError('It must be a size above zero, such as 512m or 8g.')
}

export function repeated(text: string, earlier: string[] = []): string[] {
  return [...earlier, text]
}

export function oneOf(...choices: string[]): (text: string) => string {
  return (text) => {
    if (choices.includes(text)) return text
    throw new InvalidArgumentError(`It must be ${choices.join(' or ')}.`)
  }
}
