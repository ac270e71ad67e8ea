// The friends that each two friends have in common: npx tsx examples/common-friends.ts [MASTER]
import { Context } from 'tidegraph'

const sc = new Context({ master: process.argv[2] })

const friendLists = sc.parallelize([
  { person: 100, friends: [200, 300, 400, 500, 600] },
  { person: 200, friends: [100, 300, 400] },
  { person: 300, friends: [100, 200, 400, 500] },
  { person: 400, friends: [100, 200, 300] },
  { person: 500, friends: [100, 300] },
  { person: 600, friends: [100] },
])

// Both ends of a friendship send their list to the same key, where the two lists meet.
const common = friendLists
  .flatMap(({ person, friends }) =>
    friends.map((friend): [number[], number[]] => [[Math.min(person, friend), Math.max(person, friend)], friends]),
  )
  .reduceByKey((mine, yours) => mine.filter((friend) => yours.includes(friend)))
  .sortByKey()

for (const [[a, b], friends] of await common.collect()) console.log(`${a} ${b}: ${friends.join(' ') || 'none'}`)
await sc.stop()
