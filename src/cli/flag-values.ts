import { InvalidArgumentError } from 'commander'
import { messageOf } from '../core/errors.js'
import { toBytes, toMilliseconds } from '../core/util/index.js'

export const duration = parsedBy(toMilliseconds)
export const size = parsedBy(toBytes)

function parsedBy(parse: (text: string, name: string) => number): (text: string) => number {
  return (text) => {
    try {
      return parse(text, 'It')
    } catch (error) {
      throw new InvalidArgumentError(`${messageOf(error)}.`)
    }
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

export function repeated(text: string, earlier: string[] = []): string[] {
  return [...earlier, text]
}

export function oneOf(...choices: string[]): (text: string) => string {
  return (text) => {
    if (choices.includes(text)) return text
    throw new InvalidArgumentError(`It must be ${choices.join(' or ')}.`)
  }
}
