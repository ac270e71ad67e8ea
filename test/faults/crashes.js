// Killing a job on purpose. Nothing here depends on what the job computes.
import { expect } from 'vitest'

export const KILLS = Number(process.env.KILLS ?? 0)
export const SEED = Number(process.env.SEED ?? 1)

/** A seeded generator of whole numbers below `limit`. */
export function randomIntegers(seed) {
  let state = seed
  return (limit) => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0
    return Math.floor((state / 2 ** 32) * limit)
  }
}

/** Node's arguments and environment, as `startCommand` takes them, for a job that signals itself: see crash-at.js. */
export const crashingAt = (point) => ({
  nodeArgs: ['--import', new URL('./crash-at.js', import.meta.url).href],
  env: { CRASH_AT: JSON.stringify(point) },
})

/**
 * `count` points: every step of a commit in a seeded order, with a random moment after every third, over and over.
 * The job must snapshot all the time, and have the `sinks` named. It gets at most four batches further with each.
 */
export function crashPoints({ count, seed = SEED, sinks = ['file', 'redis', 'kafka'] }) {
  const random = randomIntegers(seed)
  const after = (step) => ({ step, when: 'after' })
  const steps = [
    ...['plan', 'log', 'commit', 'new log', 'snapshot', 'manifest', 'prune'].map((step) => ({ step })),
    ...['recover', 'plan', 'log', 'commit', 'chunk', 'manifest'].map(after),
    ...sinks.flatMap((sink) => [after(`${sink} write`), after(`${sink} commit`)]),
    { step: 'half a log entry' },
  ]
  const points = []
  for (let left = []; points.length < count; ) {
    if (left.length === 0) left = [...steps]
    if (points.length % 4 < 3) {
      const [point] = left.splice(random(left.length), 1)
      points.push({ ...point, nth: point.step === 'recover' ? 1 : 1 + random(2) })
    } else if (random(2) === 0) points.push({ step: 'socket write', nth: 1 + random(40) })
    else points.push({ step: 'plan', delay: random(30) })
  }
  return points
}

/** Starts the job once for each point, and sees that it died there. `start` takes `crashingAt`'s options. */
export async function crashAtEach(points, start) {
  const outputs = []
  for (const point of points) {
    const { signal, stdout, stderr } = await start(crashingAt(point)).ended
    expect(signal, `${JSON.stringify(point)}\n${stderr}`).toBe('SIGKILL')
    outputs.push(stdout)
  }
  return outputs
}
