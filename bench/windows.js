// A windowed count over a Kafka backlog, against Spark Streaming on the same broker and cores. Both keep a checkpoint.
//   npm run bench -- windows
import { appendFileSync, existsSync, mkdtempSync, renameSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { startKafka } from '../scripts/services/kafka.js'
import { cacheFolder } from '../scripts/services/system.js'
import { topicOfFile } from './support/kafka.js'
import { checkTarget, figure, printTable, resultOfScript } from './support/report.js'
import { runSparkPeer } from './support/spark.js'
import { sparkKafkaJars } from './support/spark-kafka.js'

const RECORDS = 16_000_000
const WARM_UP = 6_000_000
const PAGES = 10_000

/** Page views, a line each. Low page numbers are the commonest. */
function viewsFile() {
  const path = join(cacheFolder('bench'), `views-${RECORDS}.txt`)
  if (existsSync(path)) return path
  const partial = `${path}.${process.pid}`
  let state = 1
  const nextView = () => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0
    return `/products/${Math.floor((state / 2 ** 32) ** 2 * PAGES)}\n`
  }
  for (let written = 0; written < RECORDS; written += 100_000) {
    appendFileSync(partial, Array.from({ length: 100_000 }, nextView).join(''))
  }
  renameSync(partial, path)
  return path
}

const jars = sparkKafkaJars()
const kafka = await startKafka()
const folder = mkdtempSync(join(tmpdir(), 'tidegraph-bench-'))
try {
  const topic = await topicOfFile(kafka.address, { file: viewsFile(), lines: RECORDS })
  const args = () => [kafka.address, topic, String(RECORDS), String(WARM_UP), mkdtempSync(join(folder, 'checkpoint-'))]
  const script = new URL('support/windows-run.js', import.meta.url)
  const runs = {
    'Spark Streaming, local[2], StringDeserializer': await runSparkPeer('WindowedCount', args(), { jars }),
    "Tidegraph, local[2], encoding: 'utf8'": await resultOfScript(script, [...args(), 'local[2]', 'utf8']),
    "Tidegraph, local, encoding: 'utf8'": await resultOfScript(script, [...args(), 'local', 'utf8']),
    'Tidegraph, local, String(value)': await resultOfScript(script, [...args(), 'local', 'buffers']),
  }
  if (new Set(Object.values(runs).map(({ squares }) => squares)).size > 1) {
    throw new Error(`The counts differ: ${JSON.stringify(runs)}`)
  }
  const rates = Object.values(runs).map(({ records, ms }) => (1000 * records) / ms)
  printTable(
    `Counting ${figure(PAGES)} pages in a window, over ${figure(RECORDS)} records in 4 Kafka partitions`,
    Object.keys(runs).map((job, at) => ({ job, 'records a second': rates[at], times: rates[at] / rates[0] })),
  )
  checkTarget("records a second, over Spark Streaming's", Math.max(rates[1], rates[2]) / rates[0], { atLeast: 2 })
} finally {
  rmSync(folder, { recursive: true, force: true })
  await kafka.stop()
}
