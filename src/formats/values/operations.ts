import { ADD_EDGE, REMOVE_EDGE, REMOVE_VERTEX, UPSERT_VERTEX } from '../../graph/live/deltas.js'
import { hasAt } from '../ascii.js'
import { quoted, Rejection } from '../rejection.js'

/** By operation code: its name in records. */
export const OPERATION_NAMES = ['add', 'remove', 'upsertVertex', 'removeVertex']

const SPELLINGS = new Map<string, number>(
  Object.entries({
    [ADD_EDGE]: 'add addedge insert create upsert + +1 1',
    [REMOVE_EDGE]: 'remove removeedge delete del - -1',
    [UPSERT_VERTEX]: 'upsertvertex addvertex',
    [REMOVE_VERTEX]: 'removevertex deletevertex',
  }).flatMap(([op, words]) => words.split(' ').map((word) => [word, Number(op)] as const)),
)

export function operationOf(word: string): number | undefined {
  return SPELLINGS.get(word) ?? SPELLINGS.get(word.toLowerCase().replace(/[\s_]/g, ''))
}

export function readOperation(value: unknown): number {
  if (value === undefined || value === null || value === '') return ADD_EDGE
  const op = typeof value === 'string' || typeof value === 'number' ? operationOf(String(value)) : undefined
  if (op === undefined) throw new Rejection(`its op ${quoted(value)} is none of ${OPERATION_NAMES.join(', ')}`)
  return op
}

const [ADD, REMOVE] = OPERATION_NAMES.map((name) => Buffer.from(name))

export function readOperationAt(bytes: Buffer, start: number, end: number): number {
  if (end - start === ADD.length && hasAt(bytes, start, ADD)) return ADD_EDGE
  if (end - start === REMOVE.length && hasAt(bytes, start, REMOVE)) return REMOVE_EDGE
  return readOperation(bytes.toString('utf8', start, end))
}
