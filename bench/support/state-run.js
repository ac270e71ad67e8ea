// One job of the state benchmark, in a process of its own.
import { ManualClock, StreamingContext } from 'tidegraph'

const [kind, size, checkpoint] = process.argv.slice(2)
const clock = new ManualClock()
const ssc = new StreamingContext({ clock, checkpoint: checkpoint || undefined })
/** @type {string[][]} */
const queue = []
const pairs = ssc.queueStream(queue).map((key) => [key, 1])

/**
 * @param {string} key
 * @param {number | undefined} value
 * @param {import('tidegraph').State<number>} state
 */
function count(key, value, state) {
  if (value !== undefined) state.update((state.get() ?? 0) + value)
  return [key, state.get()]
}

/**
 * Each batch touches keys from all over the state. There are enough batches for a million keys to be snapshotted.
 * @param {number} keys
 */
async function costOfBatch(keys) {
  const [warmUp, batches, touched] = [200, 1500, 1000]
  function* initialState() {
    for (let key = 0; key < keys; key++) yield/** @type {const} */ ([`user-${key}`, 1000])
  }
  pairs.mapWithState(count, { initialState: initialState() }).foreachRDD((results) => results.count())
  await ssc.start()
  let [next, total] = [0, 0]
  for (let batch = -warmUp; batch < batches; batch++) {
    queue.push(Array.from({ length: touched }, () => `user-${(++next * 611_953) % keys}`))
    const start = performance.now()
    await clock.advance()
    if (batch >= 0) total += performance.now() - start
  }
  return { ms: total / batches }
}

/**
 * Every key is new, and is gone again a few batches later.
 * @param {number} batches
 */
async function memoryOver(batches) {
  const totals = pairs.reduceByKey((a, b) => a + b).cache()
  totals
    .reduceByKeyAndWindow((a, b) => a + b, '10s', { inverse: (a, b) => a - b })
    .union(totals.window('5s'))
    .union(totals.updateStateByKey((values) => values[0]))
    .mapWithState(count, { timeout: '10s' })
    .foreachRDD((results) => results.count())
  await ssc.start()
  const samples = []
  for (let batch = 1; batch <= batches; batch++) {
    queue.push([`a${batch}`, `b${batch}`, `a${batch}`])
    await clock.advance()
    if (batch % (batches / 5) !== 0) continue
    globalThis.gc?.()
    const { heapUsed, external, rss } = process.memoryUsage()
    samples.push({ batches: batch, 'live MB': (heapUsed + external) / 2 ** 20, 'resident MB': rss / 2 ** 20 })
  }
  return samples
}

const result = await (kind === 'keys' ? costOfBatch(Number(size)) : memoryOver(Number(size)))
await ssc.stop()
console.log(JSON.stringify(result))
