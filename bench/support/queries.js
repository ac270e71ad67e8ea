import { accountId, paymentId, payments } from './payments.js'

/** @param {number} least */
const cycles = (least) => `MATCH (a)-[r*2..6]->(a)
WHERE ${least > 0 ? `all(p IN r WHERE p.amount >= ${least}) AND ` : ''}all(i IN range(0, size(r) - 2) WHERE r[i].time < r[i + 1].time)
  AND r[-1].time - r[0].time < 86400000
RETURN [p IN r | p.id] AS payments`

/** Every engine in the benchmark takes these as they are, but for `id(b)`. */
export const QUERIES = {
  cycles: cycles(5000),
  'any-cycles': cycles(0),
  'fan-in': `MATCH (a)-[p]->(b) WHERE p.channel = 'transfer' AND p.amount >= 900 AND p.amount < 1000
WITH b, count(DISTINCT a) AS payers, sum(p.amount) AS total WHERE payers >= 10
RETURN id(b) AS account, payers, total`,
  chain: `MATCH (a)-[p]->(b)-[q]->(c)-[r]->(d)
WHERE p.amount >= 5000 AND q.amount >= 5000 AND r.amount >= 5000 AND p.time < q.time AND q.time < r.time
RETURN p.id AS p, q.id AS q, r.id AS r`,
}

/**
 * Fails unless every pattern that the first `count` payments complete was added.
 * @param {number} count
 * @param {{ query: string, op: string, row: Record<string, unknown> }[]} matches
 */
export function checkPlanted(count, matches) {
  const added = new Set(matches.flatMap(({ op, row }) => (op === 'add' ? String(row.payments ?? row.account) : [])))
  let planted = 0
  for (const { at, completes } of payments(count)) {
    if (at === count) break
    if (!completes) continue
    const wanted = completes.isCycle ? String(completes.payments.map(paymentId)) : accountId(completes.last)
    if (!added.has(wanted))
      throw new Error(`The ${completes.isCycle ? 'cycle' : 'fan-in'} that payment ${at} completes was missed`)
    planted++
  }
  return planted
}
