// Word count over the edge list as text, under local, local[2] and Spark on two cores. `--no-spark` leaves Spark out.
import assert from 'node:assert/strict'
import { Context } from 'tidegraph'
import { checkTarget, printTable, resultOfScript, timed } from './support/report.js'
import { edgeListFile } from './support/rmat.js'
import { runSparkPeer } from './support/spark.js'

/** Four splits of about 32 MB, so that two cores get equal shares. */
const PARTITIONS = 4
/** The first is cold; the best of the others counts. */
const RUNS = 3

/** @typedef {{ times: number[], distinct: number, words: number }} Result */

/** @param {string} master */
async function measure(master) {
  const sc = new Context({ master })
  const runs = []
  for (let run = 0; run < RUNS; run++) runs.push(await timed(() => countWords(sc)))
  await sc.stop()
  console.log(JSON.stringify({ times: runs.map(({ ms }) => ms), ...runs[RUNS - 1].result }))
}

/** @param {Context} sc */
function countWords(sc) {
  return sc
    .textFile(edgeListFile(), { minPartitions: PARTITIONS })
    .flatMap((line) => line.split(' '))
    .map((word) => [word, 1])
    .reduceByKey((a, b) => a + b)
    .values()
    .aggregate(
      { distinct: 0, words: 0 },
      (total, count) => ({ distinct: total.distinct + 1, words: total.words + count }),
      (a, b) => ({ distinct: a.distinct + b.distinct, words: a.words + b.words }),
    )
}

/** @param {boolean} withSpark */
async function compare(withSpark) {
  const file = edgeListFile()
  /** @type {Record<string, Result>} */
  const results = {}
  for (const master of ['local', 'local[2]']) results[master] = await resultOfScript(new URL(import.meta.url), [master])
  if (withSpark) results.Spark = await runSparkPeer('WordCount', [file, String(PARTITIONS), String(RUNS)])
  const warm = (/** @type {string} */ engine) => Math.min(...results[engine].times.slice(1))
  const rows = Object.entries(results).map(([engine, { times, distinct, words }]) => {
    assert.deepEqual([distinct, words], [results.local.distinct, results.local.words], `${engine} has another answer`)
    return { engine, 'cold ms': times[0], 'warm ms': warm(engine), words, distinct }
  })
  printTable('Word count', rows)
  checkTarget('local[2] against local', warm('local') / warm('local[2]'), { atLeast: 1.6 })
  if (withSpark) checkTarget('local[2] against Spark', warm('Spark') / warm('local[2]'), { atLeast: 3 })
}

const [argument] = process.argv.slice(2)
await (argument?.startsWith('local') ? measure(argument) : compare(argument !== '--no-spark'))
