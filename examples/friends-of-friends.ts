// People who are not friends, with the friends between them: npx tsx examples/friends-of-friends.ts [MASTER]
import { Context } from 'tidegraph'

const sc = new Context({ master: process.argv[2] })

const oneWay = sc.parallelize(['AB', 'AC', 'AE', 'BD', 'ED', 'CF', 'FG']).map(([a, b]) => [a, b])
const friends = oneWay.union(oneWay.map(([a, b]) => [b, a]))

// Keys compare by value, so a pair of people can be one.
const suggestions = friends
  .join(friends)
  .filter(([, [a, b]]) => a !== b)
  .map(([between, pair]) => [pair, between])
  .subtractByKey(friends.map((pair) => [pair, true]))
  .groupByKey()
  .sortByKey()

for (const [[a, b], between] of await suggestions.collect()) console.log(`${a} ${b}: ${between.sort().join(' ')}`)
await sc.stop()
