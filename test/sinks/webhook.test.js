import { createHmac } from 'node:crypto'
import { cpSync } from 'node:fs'
import { webhookSink } from 'tidegraph'
import { expect, test, vi } from 'vitest'
import { Notes } from '#dist/checkpoint/notes.js'
import { temporaryFolder } from '../support/files.js'
import { foldRecords } from '../support/sink-tables.js'
import { manualJob } from '../support/streams.js'
import { startReceiver } from '../support/webhook.js'
import { sinkSuite } from './suite.js'

const eventually = (check) => vi.waitFor(check, { timeout: 60_000, interval: 10 })

sinkSuite('a webhook', async () => {
  const receiver = await startReceiver()
  const stored = new Map()
  const notes = new Notes({
    noteNames: async () => [...stored.keys()],
    readNote: async (name) => stored.get(name),
    writeNote: async (name, text) => void (text ? stored.set(name, text) : stored.delete(name)),
  })
  const values = async () => {
    await eventually(() => expect([...stored.keys()].filter((name) => !name.includes('head'))).toEqual([]))
    return receiver.records()
  }
  const sink = () => webhookSink(receiver.url, { changes: true })
  return { notes, sink, values, tables: async () => foldRecords(await values()) }
})

async function start(url, checkpoint, options) {
  const job = manualJob({ checkpoint, context: undefined })
  job.stream
    .toGraph()
    .writeTo(webhookSink(url, options))
    .standing('MATCH (a)-->() RETURN id(a) AS a', { name: 'payers' })
  await job.ssc.start()
  return job
}

const payers = (receiver) => receiver.records().map(({ row }) => row.a)

test('a request is signed, is repeated under one key, and leaves no secret in the log', async () => {
  const receiver = await startReceiver()
  receiver.status = 'silence'
  const url = `${receiver.url.replace('//', '//me:hush@')}/hush?key=hush`
  const { tick, log } = await start(url, undefined, { secret: 'whsec_aHVzaA==', timeout: '1s' })
  await tick('ada bo')
  for (const status of [302, 500, 200]) {
    const before = receiver.requests.length
    await eventually(() => expect(receiver.requests.length).toBeGreaterThan(status === 302 ? 0 : before))
    receiver.status = status
  }
  await eventually(() => expect(log).toContain('the webhook is back'))
  expect(new Set(receiver.requests.map(({ url, headers }) => `${url} ${headers['idempotency-key']}`)).size).toBe(1)
  const { headers, body } = receiver.requests.at(-1)
  const signed = createHmac('sha256', 'hush').update(`${headers['webhook-id']}.${headers['webhook-timestamp']}.${body}`)
  expect(headers).toMatchObject({
    'webhook-signature': `v1,${signed.digest('base64')}`,
    authorization: `Basic ${btoa('me:hush')}`,
  })
  expect(JSON.parse(body)).toMatchObject({
    job: 'default',
    batch: 1,
    part: 1,
    records: [{ type: 'match', row: { a: 'ada' } }],
  })
  expect(log.join()).toMatch(/1 records wait for the webhook/)
  expect(log.join()).not.toMatch(/hush|aHVzaA/)
})

test('while it is away the graph goes on, and its records wait in the checkpoint', async () => {
  const [receiver, checkpoint] = [await startReceiver(), temporaryFolder()]
  receiver.status = 503
  const first = await start(receiver.url, checkpoint)
  for (const line of ['a x', 'b x', 'c x']) await first.tick(line)
  await eventually(() => expect(first.log.join()).toContain('answered 503'))
  await first.ssc.stop()
  expect(first.summaries).toHaveLength(3)
  expect(first.log.join()).toMatch(/3 records have not reached the webhook.*wait in the checkpoint/)

  const moved = await startReceiver()
  for (const line of ['d x', 'e x']) {
    const { ssc, tick } = await start(moved.url, checkpoint)
    await tick(line)
    await ssc.stop()
  }
  expect(payers(moved)).toEqual(['a', 'b', 'c', 'd', 'e'])
  expect(moved.requests).toHaveLength(5)
})

test('at its limit the job waits, and loses nothing', async () => {
  const receiver = await startReceiver()
  receiver.status = 503
  const { tick, log, summaries } = await start(receiver.url, temporaryFolder(), { maxWaiting: 2 })
  await tick('a x', 'b x')
  const ticking = tick('c x')
  await eventually(() => expect(log.join()).toContain('Waiting for the webhook: 2 records wait, which is the limit'))
  expect(summaries).toHaveLength(1)
  receiver.status = 200
  await ticking
  await eventually(() => expect(payers(receiver)).toEqual(['a', 'b', 'c']))
})

test('without a checkpoint, a job that ends with records undelivered fails', async () => {
  const receiver = await startReceiver()
  receiver.status = 404
  const { ssc, tick } = await start(receiver.url, undefined, { timeout: '200ms' })
  await tick('a x')
  await expect(ssc.stop()).rejects.toMatchObject({ code: 'WEBHOOK_UNDELIVERED' })
})

test('sends the requests that wait in format 1', async () => {
  const [receiver, checkpoint] = [await startReceiver(), temporaryFolder()]
  cpSync(new URL('../fixtures/sinks/webhook-1', import.meta.url), checkpoint, { recursive: true })
  await (await start(receiver.url, checkpoint)).ssc.stop()
  expect(payers(receiver)).toEqual(['a', 'b'])
})
