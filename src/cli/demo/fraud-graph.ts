import type { DStream, GraphStream, Model } from '../../index.js'
import type { Payment } from './synthetic-payments.js'

const user = { kind: 'User', field: 'user' }

const model: Model = {
  time: 'time',
  edges: [
    { kind: 'PAID', src: user, dst: { kind: 'User', field: 'to' }, id: 'id', weight: 'amount' },
    { kind: 'BOUGHT', src: user, dst: { kind: 'Shop', field: 'shop' }, weight: 'amount' },
    { kind: 'USES', src: user, dst: { kind: 'Device', field: 'device' }, simple: true },
    { kind: 'HOLDS', src: user, dst: { kind: 'Card', field: 'card' }, simple: true },
  ],
}

const QUERIES = {
  cycle: `
    MATCH (a)-[r:PAID*2..6]->(a)
    WHERE all(p IN r WHERE p.amount >= 5000) AND all(i IN range(0, size(r) - 2) WHERE r[i].time < r[i + 1].time)
    RETURN id(a) AS account, [p IN r | p.amount] AS amounts`,
  'fan-in': `
    MATCH (a)-[p:PAID]->(b) WHERE 900 <= p.amount < 1000
    WITH b, count(DISTINCT a) AS payers WHERE payers >= 10
    RETURN id(b) AS account, payers`,
}

/** Devices and cards join users into components, but for a device that is too busy to mean anything. Money gives rank. */
export function fraudGraph(payments: DStream<Payment>): GraphStream {
  const followed = { componentKinds: ['USES', 'HOLDS'], hubDegree: 12, rankKinds: ['PAID', 'BOUGHT'] }
  const graph = payments.toGraph({ model, window: '8s', ...followed })
  for (const [name, text] of Object.entries(QUERIES)) graph.standing(text, { name })
  return graph
}
