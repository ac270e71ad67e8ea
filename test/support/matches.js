import { readRedisStream } from './sink-tables.js'

/** The rows that match records leave, as `{ 'QUERY KEY': row }`. Throws if one does not follow from those before. */
export function foldMatches(records) {
  let rows = {}
  let isRebuilt = false
  for (const { type, query, op, key, row } of records) {
    if (type === 'reset') [rows, isRebuilt] = [{}, true]
    if (type !== 'match') continue
    const name = `${query} ${key}`
    if (!isRebuilt && name in rows === (op === 'add')) throw new Error(`Cannot ${op} ${name}`)
    if (op === 'remove') delete rows[name]
    else rows[name] = row
  }
  return rows
}

/** The matches that are news. */
export const alertsIn = (records) => records.filter(({ type, restored }) => type === 'match' && !restored)

export const inAnyOrder = (rows) => rows.map((row) => JSON.stringify(row)).sort()

/** What a Redis sink holds of standing queries: `rows` as `foldMatches` gives them, and the stream's `alerts`. */
export async function readRedisMatches(redis, prefix) {
  const rows = {}
  for (const query of await redis.smembers(`${prefix}queries`)) {
    const hash = await redis.hgetall(`${prefix}query:${query}:rows`)
    for (const [key, json] of Object.entries(hash)) rows[`${query} ${key}`] = JSON.parse(json)
  }
  return { rows, alerts: (await readRedisStream(redis, `${prefix}matches`)).map(({ json }) => JSON.parse(json)) }
}
