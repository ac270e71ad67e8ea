import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileSink, kafkaSink, redisSink } from 'tidegraph'
import { expect, test } from 'vitest'
import { jsonLines, startCommand, tidegraph } from '../support/command.js'
import { temporaryFolder } from '../support/files.js'
import { consumeSettled, eventually, freshTopic } from '../support/kafka.js'
import { ownRedis } from '../support/redis.js'
import { manualJob } from '../support/streams.js'

const KEYS = 'tidegraph:{default}:'

async function started(sinks, options) {
  const job = manualJob(options)
  const graph = job.stream.toGraph()
  for (const sink of sinks) graph.writeTo(sink)
  await job.ssc.start()
  return job
}

/** A job with a file sink, a Redis sink, and dead letters in a file or in Redis. */
async function place(deadLettersIn = 'file') {
  const folder = temporaryFolder()
  const { url, client } = await ownRedis()
  const text = (name) => readFileSync(join(folder, name), 'utf8')
  const run = async (checkpoint, ...records) => {
    const deadLetter =
      deadLettersIn === 'file' ? fileSink(join(folder, 'bad.jsonl')) : redisSink(url, { prefix: 'bad:' })
    const job = await started([fileSink(join(folder, 'out.jsonl')), redisSink(url)], {
      checkpoint: checkpoint && { ...checkpoint, uri: join(folder, checkpoint.uri) },
      deadLetter,
    })
    await job.tick(...records)
    await job.ssc.stop()
    return { log: job.log.join('\n'), run: await client.hget(`${KEYS}sink`, 'run') }
  }
  const deadLetters = async () => {
    const entries = async () =>
      (await client.xrange('bad:records', '-', '+')).map(([, fields]) => JSON.parse(fields[3]))
    return (deadLettersIn === 'file' ? jsonLines(text('bad.jsonl')) : await entries()).map(({ record }) => record)
  }
  const vertices = async (prefix = '') => (await client.hkeys(`${KEYS}${prefix}component`)).sort()
  const kept = async () => [
    ...readdirSync(folder).filter((name) => name.includes('.run-')),
    ...(await client.keys('*kept:*')),
  ]
  return { client, text, run, deadLetters, vertices, kept }
}

test.each(['file', 'Redis'])(
  'another checkpoint keeps the output aside, and the earlier run comes back (%s)',
  async (where) => {
    const { client, text, run, deadLetters, vertices, kept } = await place(where)
    const first = await run({ uri: 'right' }, { src: 'a', dst: 'b' }, { src: 'first' })
    const [before, short] = [text('out.jsonl'), first.run.slice(0, 8)]

    const stray = await run({ uri: 'wrong' }, { src: 'x', dst: 'y' }, { src: 'stray' })
    expect(
      stray.log.match(new RegExp(`held the output of run ${first.run}.*is kept as \\S+${short}`, 'g')),
    ).toHaveLength(3)
    expect(text(`out.jsonl.run-${short}`)).toBe(before)
    expect([await vertices(), await vertices(`kept:${short}:`)]).toEqual([
      ['x', 'y'],
      ['a', 'b'],
    ])
    expect(await deadLetters()).toEqual(['{"src":"stray"}'])

    const back = await run({ uri: 'right' }, { src: 'b', dst: 'c' }, { src: 'second' })
    expect(back.log).not.toMatch(/Rebuilding|lacks/)
    expect(text('out.jsonl').startsWith(before)).toBe(true)
    expect(await vertices()).toEqual(['a', 'b', 'c'])
    expect(await client.xlen(`${KEYS}batches`)).toBe(2)
    expect(await deadLetters()).toEqual(['{"src":"first"}', '{"src":"second"}'])
    expect((await kept()).filter((name) => !name.includes(stray.run.slice(0, 8)))).toEqual([])

    await run({ uri: 'right', reset: true }, { src: 'k', dst: 'l' })
    expect([await kept(), await vertices(), await deadLetters()]).toEqual([[], ['k', 'l'], []])
  },
)

test('a table that was evicted while it was kept aside is rebuilt', async () => {
  const { client, run, vertices } = await place()
  const first = await run({ uri: 'right' }, 'a b')
  await run(undefined, 'x y')
  await client.del(`${KEYS}kept:${first.run.slice(0, 8)}:component`)
  await run({ uri: 'right' })
  expect(await vertices()).toEqual(['a', 'b'])
})

test('a job without a checkpoint replaces its own old output, and leaves nothing behind', async () => {
  const { text, run, vertices, kept } = await place()
  await run(undefined, 'a b')
  expect((await run(undefined, 'x y')).log).toMatch(/which had no checkpoint. It is replaced/)
  expect([await vertices(), await kept()]).toEqual([['x', 'y'], []])
  expect(text('out.jsonl')).not.toContain('"a"')
})

test('a required checkpoint that is not there is refused before anything is touched', async () => {
  const { run, vertices, kept } = await place()
  await run({ uri: 'right', required: true, reset: true }, 'a b')
  await expect(run({ uri: 'wrong', required: true })).rejects.toMatchObject({ code: 'NO_CHECKPOINT' })
  await run({ uri: 'right', required: true }, 'b c')
  expect([await vertices(), await kept()]).toEqual([['a', 'b', 'c'], []])
})

test('a trial run is refused while the job lives, and not once it has been killed', async () => {
  const cwd = temporaryFolder()
  const { url, client } = await ownRedis()
  mkdirSync(join(cwd, 'in'))
  writeFileSync(join(cwd, 'in', 'edges.txt'), 'a b\n')
  writeFileSync(join(cwd, 'try.txt'), 'x y\n')
  const job = startCommand(['run', 'in', '--sink', url, '--sink', 'out.jsonl', '--json'], { cwd })
  await eventually(() => expect(job.output.stdout).toContain('"edges":1'))
  const before = readFileSync(join(cwd, 'out.jsonl'), 'utf8')
  for (const sink of [url, 'out.jsonl']) {
    const { code, stderr } = await tidegraph(['run', 'try.txt', '--sink', sink], { cwd })
    expect([code, stderr]).toEqual([
      1,
      expect.stringMatching(`another run of the job "default".*process ${job.child.pid}`),
    ])
  }
  expect(readFileSync(join(cwd, 'out.jsonl'), 'utf8')).toBe(before)
  expect([job.child.exitCode, await client.hlen(`${KEYS}component`)]).toEqual([null, 2])

  job.child.kill('SIGKILL')
  await job.ended
  const trial = await tidegraph(['run', 'try.txt', '--sink', url, '--sink', 'out.jsonl'], { cwd })
  expect([trial.code, trial.stderr]).toEqual([0, expect.stringContaining('is kept as')])
})

async function verticesIn(topic) {
  const ids = new Set()
  for (const { value } of await consumeSettled(topic)) {
    const { type, id } = JSON.parse(value)
    if (type === 'reset') ids.clear()
    if (type === 'vertex') ids.add(id)
  }
  return [...ids].sort()
}

test('a topic takes the graph of one job at a time, and never a mixture', async () => {
  const [topic, checkpoint] = [await freshTopic(), temporaryFolder()]
  const start = (job, options) => started([kafkaSink(`kafka://${topic.broker}/${topic.name}`)], { job, ...options })
  const first = await start('first', { checkpoint })
  await first.tick('a b')
  await expect(start('second')).rejects.toMatchObject({
    code: 'SINK_NOT_OURS',
    message: expect.stringContaining('"first"'),
  })
  await expect(start('first')).rejects.toMatchObject({ code: 'SINK_IN_USE' })
  await first.tick('b c')
  await first.ssc.stop()

  const renamed = await start('second')
  await renamed.tick('x y')
  await renamed.ssc.stop()
  expect(renamed.log).toContainEqual(expect.stringContaining('held the graph of the job "first"'))
  await (await start('first', { checkpoint })).tick('c d')
  expect(await verticesIn(topic)).toEqual(['a', 'b', 'c', 'd'])
})

test('of two jobs that start together on one topic, one is refused', async () => {
  const topic = await freshTopic()
  const start = (job) => started([kafkaSink(`kafka://${topic.broker}/${topic.name}`)], { job })
  const starts = await Promise.allSettled(['a', 'b'].map(start))
  const failures = starts.map(({ reason }) => reason)
  await eventually(async () => {
    for (const [at, { value }] of starts.entries()) {
      if (!failures[at]) await value.tick(`${at}-from ${at}-to`).catch((error) => (failures[at] = error))
    }
    expect(failures.filter(Boolean)).toMatchObject([{ code: 'SINK_NOT_OURS' }])
    const winner = failures.indexOf(undefined)
    expect(await verticesIn(topic)).toEqual([`${winner}-from`, `${winner}-to`])
  })
})
