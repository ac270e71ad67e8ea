// PageRank from joins alone: npx tsx examples/page-rank-by-joins.ts [MASTER] [ROUNDS]
import { Context, HashPartitioner } from 'tidegraph'

const [master, rounds = '10'] = process.argv.slice(2)
const sc = new Context({ master })

// Links and ranks share a partitioner, so a round shuffles only the contributions, and never the links.
const partitioner = new HashPartitioner(2)
const links = sc
  .parallelize(['AD', 'BA', 'CA', 'CB', 'DA', 'DC'])
  .map(([src, dst]) => [src, dst])
  .groupByKey({ partitioner })
  .cache()

let ranks = links.mapValues(() => 1)
for (let round = 0; round < Number(rounds); round++) {
  ranks = links
    .join(ranks)
    .flatMap(([, [targets, rank]]) => targets.map((target): [string, number] => [target, rank / targets.length]))
    // A page that nobody links to must still have a rank in the next round.
    .union(links.mapValues(() => 0))
    .reduceByKey((a, b) => a + b, { partitioner })
    .mapValues((sum) => 0.15 + 0.85 * sum)
}

for (const [page, rank] of await ranks.sortByKey().collect()) console.log(page, rank.toFixed(3))
await sc.stop()
