// After each batch, asks in SQL for the groups of over five accounts that have moved more than 10,000 in a week.
// Run `nc -lk 9999` and this, then type payments such as {"src":"ada","dst":"bo","weight":2500}.
//   npx tsx examples/fraud-query.ts [HOST] [PORT]
import { StreamingContext } from 'tidegraph'
import { SqlSession } from 'tidegraph/sql'

const [host = 'localhost', port = '9999'] = process.argv.slice(2)
const ssc = new StreamingContext({ onBadRecord: 'skip' })
const sql = new SqlSession(ssc.context)

const RINGS = `
  SELECT c.label, c.size, sum(e.weight) AS moved
  FROM components c JOIN edges e ON e.component = c.id
  WHERE c.size > :accounts
  GROUP BY c.label, c.size
  HAVING moved > :amount
  ORDER BY moved DESC`

ssc
  .socketTextStream(host, Number(port))
  .toGraph({ window: '7d' })
  .foreachBatch(async (graph) => {
    await sql.registerGraph(graph)
    const rings = await sql.sql(RINGS, { accounts: 5, amount: 10_000 }).collect()
    console.log(`${graph.summary.edges} payments, suspicious groups: ${JSON.stringify(rings)}`)
  })

await ssc.start()
await ssc.awaitTermination()
