import { redisSink, StreamingContext, serveDashboard } from 'tidegraph'
import { expect, onTestFinished, test } from 'vitest'
import { eventually } from '../support/kafka.js'
import { ownRedis } from '../support/redis.js'
import { recordingLogger, TestReceiver } from '../support/streams.js'

test.each([
  ['the checkpoint', (url) => ({ checkpoint: url })],
  ['redis://', (url) => ({ sink: redisSink(url) })],
])('/healthz fails with the cause and a true lag while %s takes no writes', async (what, setUp) => {
  const { url, client } = await ownRedis()
  const { checkpoint, sink } = setUp(url)
  const ssc = new StreamingContext({
    checkpoint,
    batchInterval: '20ms',
    logger: recordingLogger(),
    stopOnSignals: false,
  })
  onTestFinished(() => ssc.stop({ graceful: false }))
  const receiver = new TestReceiver()
  const graph = ssc.receiverStream(receiver).toGraph()
  if (sink) graph.writeTo(sink)
  const dashboard = await serveDashboard(ssc, graph, { port: 0 })
  onTestFinished(() => dashboard.close())
  const health = async () => {
    const response = await fetch(`${dashboard.url}healthz`)
    return [response.status, await response.json()]
  }
  await ssc.start()
  expect(await health()).toEqual([200, { state: 'running' }])

  // A primary without the replicas that it insists on takes no writes.
  await client.config('SET', 'min-replicas-to-write', 1)
  const storing = receiver.store('a b')
  const cause = expect.stringMatching(new RegExp(`^Waiting for ${what}.*NOREPLICAS`))
  await eventually(async () => expect(await health()).toEqual([503, { state: 'stalled', cause }]))
  expect(ssc.status().lag).toBe(1)

  await client.config('SET', 'min-replicas-to-write', 0)
  await storing
  await eventually(async () => {
    expect(await health()).toEqual([200, { state: 'running' }])
    expect([ssc.status().lag, await graph.read((view) => view.summary.edges)]).toEqual([0, 1])
  })
})
