// Joins a large RDD to a small table without a shuffle: npx tsx examples/broadcast-join.ts [MASTER]
import { Context } from 'tidegraph'

const sc = new Context({ master: process.argv[2] })

const large = sc.parallelize([
  ['a', 2],
  ['b', 3],
  ['a', 1],
])
const small = sc.broadcast(new Map(Object.entries({ a: 6, b: 4, c: 5 })))

const joined = large.flatMap(([key, value]) => {
  const match = small.value.get(key)
  return match === undefined ? [] : [{ key, value, match }]
})

for (const { key, value, match } of await joined.collect()) console.log(`${key} (${value},${match})`)
await sc.stop()
