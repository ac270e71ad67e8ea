import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { afterAll, beforeAll, expect, test, vi } from 'vitest'
import { root } from '../../scripts/prepare.js'
import { startRedis } from '../../scripts/services/redis.js'
import { startNode } from '../support/command.js'
import { blocksOf, filesWithExamples, pages } from '../support/docs.js'
import { temporaryFolder } from '../support/files.js'
import { freshTopic, produce } from '../support/kafka.js'

const programs = [...pages, ...filesWithExamples].flatMap((page) =>
  blocksOf(page)
    .filter(({ language }) => language === 'ts')
    .map(({ code }, index) => ({ page, number: index + 1, code })),
)

/** A comment at the end of a line that calls `console.log` is what that call prints. */
const claimsOf = (code) => Array.from(code.matchAll(/console\.log\(.* \/\/ (.*)/g), ([, printed]) => printed)
const oneLine = (text) => text.replace(/\s+/g, ' ')

let redis
let topic
beforeAll(async () => {
  redis = await startRedis()
  topic = await freshTopic({ name: 'payments' })
  const payment = (from, to) => JSON.stringify({ from, to, amount: 20, at: new Date().toISOString() })
  await produce(topic, [payment('alice', 'bob'), payment('bob', 'carol')])
})
afterAll(() => redis?.stop())

test.each(programs)('program $number of $page runs', async ({ code }) => {
  const cwd = temporaryFolder()
  mkdirSync(join(cwd, 'node_modules'))
  symlinkSync(root, join(cwd, 'node_modules', 'tidegraph'))
  for (const name of ['ioredis', 'rxjs', 'graphology', 'zod'])
    symlinkSync(join(root, 'node_modules', name), join(cwd, 'node_modules', name))
  writeFileSync(
    join(cwd, 'program.mts'),
    code.replaceAll('localhost:9092', topic.broker).replace(/redis:\/\/localhost(:6379)?/g, redis.url),
  )

  const { child, output, ended } = startNode(['--import', import.meta.resolve('tsx'), 'program.mts'], {
    cwd,
    env: { NO_COLOR: '1' },
  })
  if (code.includes('kafkaStream') && !/untilIdle|\.stop\(/.test(code)) {
    // A job that would run for ever is stopped as an operator would, once it has shown a result.
    await vi.waitUntil(() => output.stdout !== '' || child.exitCode !== null, { timeout: 60_000 })
    child.kill('SIGTERM')
  }
  const { code: exitCode, stdout, stderr } = await ended
  expect(exitCode, stderr).toBe(0)
  for (const claim of claimsOf(code)) expect(` ${oneLine(stdout)}`).toContain(` ${oneLine(claim)} `)
})
