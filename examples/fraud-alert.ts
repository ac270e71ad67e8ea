// Raises an alert when a payment merges a group of accounts with a group that holds a flagged one.
// Run `nc -lk 9999` and this, then type `mallory mule`, `ada bo` and `bo mule`, a second or more apart.
//   npx tsx examples/fraud-alert.ts [HOST] [PORT] [FLAGGED,FLAGGED]
import { StreamingContext } from 'tidegraph'

const [host = 'localhost', port = '9999', flagged = 'mallory'] = process.argv.slice(2)
const ssc = new StreamingContext({ onBadRecord: 'skip' })
const payments = ssc.socketTextStream(host, Number(port)).toGraph({ window: '30d' })

payments.merges().foreachRDD(async (rdd) => {
  const merges = new Map(await rdd.keyBy(({ component }) => component.id).collect())
  await payments.read(async (graph) => {
    for (const account of flagged.split(',')) {
      const home = await graph.componentOf(account)
      const merge = home && merges.get(home.id)
      if (!merge) continue
      const sizes = merge.from.map(({ size }) => size).join(' and ')
      const members = await graph.members(merge.component.id, { limit: 20 })
      console.log(`ALERT: groups of ${sizes} accounts are now one, with ${account}: ${members.join(', ')}`)
    }
  })
})
ssc.batches$.subscribe(({ records, edges }) => {
  if (records > 0) console.log(`Payments so far: ${edges}`)
})

await ssc.start()
await ssc.awaitTermination()
