import type { Layout } from './layout.js'

export interface PropertyColumn {
  column: number
  name: string
  /** Absent for text. */
  convert: ((text: string) => unknown) | undefined
}

const asBoolean = (text: string) => text.toLowerCase() === 'true'

function asNumber(text: string): number | string {
  const number = Number(text)
  return Number.isFinite(number) && (Number.isSafeInteger(number) || !/^-?\d+$/.test(text)) ? number : text
}

/** The columns that have a name and no role. Values stay text, unless a Neo4j header gives their type. */
export function propertyColumns({ names = [], columns }: Layout): PropertyColumn[] {
  const taken = new Set<string>(['__proto__'])
  return names.flatMap((header, column) => {
    if (header === '' || header.endsWith(':IGNORE') || Object.values(columns).includes(column)) return []
    const [, typed, type] = /^(.+):(int|long|short|byte|float|double|boolean|string|date|datetime)$/i.exec(header) ?? []
    const wanted = typed ?? (/^:(TYPE|LABEL)$/.test(header) ? header.slice(1).toLowerCase() : header)
    const name = taken.has(wanted) ? `${wanted}_${column + 1}` : wanted
    taken.add(name)
    const isNumber = /^(int|long|short|byte|float|double)$/i.test(type)
    return { column, name, convert: isNumber ? asNumber : /^boolean$/i.test(type) ? asBoolean : undefined }
  })
}
