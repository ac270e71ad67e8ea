// KILLS=200 SEED=7 npm test -- test/faults/stateful
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { expect, test } from 'vitest'
import { startNode } from '../support/command.js'
import { temporaryFolder } from '../support/files.js'
import { readJsonLines } from '../support/sink-tables.js'
import { linesOf, plainResults } from '../support/stateful.js'
import { crashAtEach, crashPoints, KILLS, randomIntegers, SEED } from './crashes.js'

const JOB = fileURLToPath(new URL('stateful-job.js', import.meta.url))
const shape = { length: 5, slide: 2, timeout: 2 }

// With no server in the job, a socket is never written to. Nor can a delay be trusted to end before this job does.
const points = crashPoints({ count: KILLS || 22, sinks: ['file'] }).filter(
  ({ step, delay }) => step !== 'socket write' && delay === undefined,
)

test('kills leave no trace in windows and states', { timeout: 300_000 + KILLS * 5000 }, async () => {
  const folder = temporaryFolder()
  const [input, output, checkpoint] = ['pairs.txt', 'out.jsonl', 'checkpoint'].map((name) => join(folder, name))
  const random = randomIntegers(SEED)
  const pairs = Array.from({ length: 16 * (points.length + 4) }, () => [
    'abcdefghijklmnopqrstuvwxyz'[random(26)],
    random(10),
  ])
  writeFileSync(input, pairs.map((pair) => `${JSON.stringify(pair)}\n`).join(''))

  const settings = JSON.stringify({ input, output, checkpoint, shape, master: process.env.MASTER })
  const start = ({ nodeArgs = [], env } = {}) => startNode([...nodeArgs, JOB, settings], { env })
  await crashAtEach(points, start)
  const { code, stderr } = await start().ended
  expect(code, stderr).toBe(0)

  // A kill may end a tick early, so the model is given the ticks as the job cut them.
  const ticks = new Map()
  for (const { time, name, record } of readJsonLines(output)) {
    const results = ticks.get(time) ?? {}
    results[name] = [...(results[name] ?? []), record]
    ticks.set(time, results)
  }
  const inputs = [...ticks.values()].map(({ input = [] }) => input)
  expect(inputs.flat()).toEqual(pairs)
  expect(Math.max(...inputs.map(({ length }) => length))).toBe(12)
  const expected = plainResults(inputs, shape)
  expect(expected.flatMap(({ sessions }) => sessions).some((result) => result.includes('timed out'))).toBe(true)
  expect([...ticks.values()].map(({ input, ...results }) => linesOf(results))).toEqual(expected.map(linesOf))
})
