// Reads a file of payments into a graph, and prints the times as JSON. Arguments: standing|once FILE WINDOW QUERY…
import { StreamingContext } from 'tidegraph'
import { QUERIES } from './queries.js'
import { median, timed } from './report.js'

const [mode, file, window, ...names] = process.argv.slice(2)
const texts = names.map((name) => QUERIES[/** @type {keyof typeof QUERIES} */ (name)])

async function run() {
  const ssc = new StreamingContext({ batchInterval: '10ms', untilIdle: true })
  const edges = { weightField: 'amount' }
  const graph = ssc.textFileStream(file, { edges }).toGraph({ ...edges, window, components: false, ranks: false })
  const counts = { add: 0, update: 0, remove: 0 }
  if (mode === 'once') graph.foreachBatch(() => {})
  else {
    graph.standing(texts[0], { name: names[0] }).foreachRDD(async (matches) => {
      for (const { op } of await matches.collect()) counts[op]++
    })
  }
  const { ms } = await timed(() => ssc.start().then(() => ssc.awaitTermination()))
  return { graph, ms, added: counts.add, rows: counts.add - counts.remove }
}

// The first run loads and compiles the code, which the peers are not charged for either.
await run()
const { graph, ...result } = await run()

const answers = []
for (const text of mode === 'once' ? texts : []) {
  const rounds = []
  for (let round = 0; round < 4; round++) rounds.push(await timed(() => graph.read((view) => view.query(text))))
  answers.push({ rows: rounds[0].result.length, ms: median(rounds.slice(1).map(({ ms }) => ms)) })
}
console.log(JSON.stringify({ ...result, answers }))
