import { badArgument } from './arguments.js'

/** Bytes, from a number or from text such as `512m`, `8GB` or `1.5 GiB`. Units are powers of 1,024. */
export function toBytes(size: number | string, name: string): number {
  const [, amount, unit] = /^(\d+(?:\.\d+)?) ?(?:([kmgt])i?)?b?$/.exec(String(size).trim().toLowerCase()) ?? []
  const bytes = Math.round(Number(amount) * 1024 ** (unit ? 'kmgt'.indexOf(unit) + 1 : 0))
  if (bytes > 0) return bytes
  throw badArgument(`${name} must be a size above zero, such as 512mb or 8gb, not "${size}"`)
}
