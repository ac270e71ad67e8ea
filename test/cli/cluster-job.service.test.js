import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { Redis } from 'ioredis'
import { expect, onTestFinished, test, vi } from 'vitest'
import { startRedis } from '../../scripts/services/redis.js'
import { randomNumbers, times } from '../graph/live/support.js'
import { sharedCluster } from '../support/cluster.js'
import { jsonLines, startCommand, tidegraph } from '../support/command.js'
import { temporaryFolder } from '../support/files.js'
import { freshTopic, produce } from '../support/kafka.js'
import { PlainGraph } from '../support/plain-graph.js'
import { readRedisTables } from '../support/sink-tables.js'

const PATIENCE = { timeout: 300_000, interval: 50 }

test('the command moves from one machine to Spark, loses an executor, stops, and moves back', {
  timeout: 600_000,
}, async () => {
  const [{ master, sparkConf, processes }, topic, server] = await Promise.all([
    sharedCluster(),
    freshTopic({ partitions: 3 }),
    startRedis(),
  ])
  const redis = new Redis(server.url)
  onTestFinished(() => {
    redis.disconnect()
    return server.stop()
  })
  const cwd = temporaryFolder()
  const job = ['--job', topic.name, '--checkpoint', 'saved']
  const run = ['run', topic.url, '--sink', server.url, '--json', ...job]

  const plain = new PlainGraph()
  const random = randomNumbers(12)
  const added = []
  let sent = 0
  /** Sends additions, and removals of earlier ones. The deltas of one edge share a key, and so keep their order. */
  const send = async (additions, removals) => {
    const fresh = times(additions, () => ({ src: `v${random(random(900) + 1)}`, dst: `v${random(900)}` }))
    const stale = times(removals, () => ({ op: 'remove', ...added.splice(random(added.length), 1)[0] }))
    added.push(...fresh)
    const deltas = [...fresh, ...stale]
    for (const delta of deltas) plain.apply(delta)
    sent += deltas.length
    await produce(
      topic,
      deltas.map((delta) => ({ key: `${delta.src} ${delta.dst}`, value: JSON.stringify(delta) })),
    )
  }
  const checkRedis = async () => {
    const { summary } = plain.finishBatch()
    const { vertices, components, batches } = await readRedisTables(redis, { job: topic.name })
    const exact = plain.ranks()
    expect(batches.at(-1)).toMatchObject(summary)
    expect(batches.map(({ batch }) => batch)).toEqual(times(batches.length, (at) => at + 1))
    expect(batches.reduce((sum, { records }) => sum + records, 0)).toBe(sent)
    expect(vertices.size).toBe(summary.vertices)
    for (const [id, { component, rank }] of vertices) {
      const { label, size } = plain.componentOf.get(id)
      expect(components.get(component)).toEqual({ label, size })
      expect(Math.abs(rank / exact.get(id) - 1)).toBeLessThan(0.05)
    }
    return vertices
  }
  const runAlone = async () => {
    const { code, stderr } = await tidegraph([...run, '--until-idle'], { cwd })
    expect(code, stderr).toBe(0)
    expect(stderr).not.toContain('Rebuilding')
    return checkRedis()
  }

  await send(900, 0)
  const hub = (await runAlone()).get('v0').component

  const settings = Object.entries(sparkConf).flatMap((setting) => ['--spark-conf', setting.join('=')])
  const onSpark = startCommand([...run, '--master', master, ...settings, '--dump', 'dump.jsonl'], { cwd })
  const before = sent
  const caughtUp = () =>
    vi.waitUntil(() => {
      const { stdout, stderr } = onSpark.output
      expect(onSpark.child.exitCode, stderr).toBe(null)
      return jsonLines(stdout).reduce((sum, { records }) => sum + records, before) === sent
    }, PATIENCE)
  await send(200, 300)
  await caughtUp()
  await checkRedis()

  process.kill(processes().executors[0], 'SIGKILL')
  await send(200, 300)
  await caughtUp()
  expect(await tidegraph(['stop', ...job], { cwd })).toMatchObject({ code: 0 })
  const { code, stderr } = await onSpark.ended
  expect(code, stderr).toBe(0)
  expect(stderr).toContain('Going back to the last batch that was saved')
  const vertices = await checkRedis()
  const dumped = jsonLines(readFileSync(join(cwd, 'dump.jsonl'), 'utf8'))
  const componentsOf = (entries) => new Map(entries.map(([id, { component }]) => [id, component]))
  expect(componentsOf(dumped.map((vertex) => [vertex.id, vertex]))).toEqual(componentsOf([...vertices]))

  await send(100, 50)
  expect((await runAlone()).get('v0').component).toBe(hub)
})
