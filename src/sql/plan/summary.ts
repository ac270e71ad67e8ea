import { mustBe } from '../../core/util/index.js'
import type { Action } from '../engine/action.js'
import { quoteText } from '../text/quote.js'
import { type Attribute, type Relation, selectFrom } from './relation.js'

export const NUMERIC = /^(U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER|FLOAT|DOUBLE|DECIMAL\(\d+, ?\d+\))$/

export const DESCRIBED = ['count', 'mean', 'stddev', 'min', 'max']
export const SUMMARISED = ['count', 'mean', 'stddev', 'min', '25%', '50%', '75%', 'max']

/** The columns whose types pass a test, each with its type. */
export async function columnsOfType(action: Action, { sql, columns }: Relation, accepts: (type: string) => boolean) {
  const { types } = await action.query(`SELECT * FROM (${sql}) LIMIT 0`)
  return columns.flatMap((column, at): [Attribute, string][] =>
    accepts(types[at].sql) ? [[column, types[at].sql]] : [],
  )
}

/** `number` is the column as a number, which for text is null unless it reads as one. */
type Statistic = (value: string, number: string) => string

export function statisticOf(name: string): Statistic {
  if (name === 'count' || name === 'min' || name === 'max') return (value) => `${name}(${value})`
  if (name === 'count_distinct') return (value) => `count(DISTINCT ${value})`
  if (name === 'mean') return (_, number) => `avg(${number})`
  if (name === 'stddev') return (_, number) => `stddev_samp(${number})`
  const share = Number(/^(\d+(?:\.\d+)?)%$/.exec(name)?.[1]) / 100
  if (share <= 1) return (_, number) => `quantile_disc(${number}, ${share})`
  throw mustBe(
    'summary: a statistic',
    'count, count_distinct, mean, stddev, min, max or a percentile such as 75%',
    name,
  )
}

/** A row for each statistic, as text, of the columns of numbers or text. The input is read once. */
export async function summarise(action: Action, input: Relation, names: readonly string[]): Promise<Relation> {
  const columns = await columnsOfType(action, input, (type) => type === 'VARCHAR' || NUMERIC.test(type))
  const items = columns.map(([{ name, sql }, type]) => {
    const number = type === 'VARCHAR' ? `TRY_CAST(${sql} AS DOUBLE)` : sql
    return [
      name,
      `unnest([${names.map((statistic) => `CAST(${statisticOf(statistic)(sql, number)} AS VARCHAR)`)}])`,
    ] as const
  })
  return selectFrom(`(${input.sql}) GROUP BY ()`, [['summary', `unnest([${names.map(quoteText)}])`], ...items])
}
