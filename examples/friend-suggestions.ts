// Who might know whom, kept current as friendships come and go: npx tsx examples/friend-suggestions.ts [MASTER]
import { type GraphView, StreamingContext } from 'tidegraph'

const batches = [['A B', 'A C', 'A E', 'B D', 'E D', 'C F', 'F G'], ['A D'], ['- C F']]

const ssc = new StreamingContext({ master: process.argv[2], batchInterval: '50ms', untilIdle: true })

const friendships = ssc.queueStream(batches)
const graph = friendships.toGraph({ undirected: true, simple: true, components: false, ranks: false })

/** The strangers among a person's friends' friends, with the friends between. Those with most come first. */
async function suggestionsFor(view: GraphView, person: string): Promise<[string, string[]][]> {
  const friends = new Set(await view.neighbors(person))
  const between = new Map<string, string[]>()
  for (const friend of friends) {
    for (const other of await view.neighbors(friend)) {
      if (other !== person && !friends.has(other)) between.set(other, [...(between.get(other) ?? []), friend])
    }
  }
  return [...between].sort(([a, viaA], [b, viaB]) => viaB.length - viaA.length || a.localeCompare(b))
}

// A friendship changes the suggestions of its two people and of their friends, and of nobody else.
let involved: string[] = []
friendships
  .flatMap((line) => line.split(' ').slice(-2))
  .foreachRDD(async (people) => {
    involved = await people.collect()
  })

graph.foreachBatch(async (view) => {
  const friends = await Promise.all(involved.map((person) => view.neighbors(person)))
  for (const person of [...new Set([...involved, ...friends.flat()])].sort()) {
    const suggestions = (await suggestionsFor(view, person)).map(([other, via]) => `${other} (${via.join(' ')})`)
    console.log(`batch ${view.batch}, ${person}: ${suggestions.join(', ') || 'nobody'}`)
  }
})

await ssc.start()
await ssc.awaitTermination()
