// Reads a file of payments into a graph, and prints the times as JSON. Arguments: standing|once FILE WINDOW QUERY…
import { StreamingContext } from 'tidegraph'
import { QUERIES } from './queries.js'
import { median, timed } from './report.js'

const [mode, file, window, ...names] = process.argv.slice(2)
const texts = names.map((name) => QUERIES[/** @type {keyof typeof QUERIES} */ (name)])
const ssc = new StreamingContext({ batchInterval: '100ms', untilIdle: true })
const graph = ssc
  .textFileStream(file, { edges: { weightField: 'amount' } })
  .toGraph({ window, weightField: 'amount', components: false, ranks: false })
let [added, removed] = [0, 0]
if (mode === 'once') graph.foreachBatch(() => {})
else {
  graph.standing(texts[0], { name: names[0] }).foreachRDD(async (matches) => {
    for (const { op } of await matches.collect())
      [added, removed] = [added + Number(op === 'add'), removed + Number(op === 'remove')]
  })
}
const start = performance.now()
await ssc.start()
await ssc.awaitTermination()
const ms = performance.now() - start

const answers = []
for (const text of mode === 'once' ? texts : []) {
  const rounds = []
  for (let round = 0; round < 4; round++) rounds.push(await timed(() => graph.read((view) => view.query(text))))
  answers.push({ rows: rounds[0].result.length, ms: median(rounds.slice(1).map(({ ms }) => ms)) })
}
console.log(JSON.stringify({ ms, added, rows: added - removed, answers }))
