import { cpSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { redisSink } from 'tidegraph'
import { expect, test } from 'vitest'
import { readStatus } from '#dist/checkpoint/index.js'
import { tidegraph } from '../support/command.js'
import { temporaryFolder } from '../support/files.js'
import { eventually } from '../support/kafka.js'
import { ownRedis } from '../support/redis.js'
import { manualJob } from '../support/streams.js'

async function started(checkpoint, sink) {
  const job = manualJob({ checkpoint: { snapshotEvery: '1ms', ...checkpoint } })
  const graph = job.stream.toGraph().writeTo(sink ?? { write() {} })
  await job.ssc.start()
  return { ...job, edges: () => graph.read((view) => view.summary.edges) }
}

const PLACES = {
  async folder() {
    const uri = temporaryFolder()
    const filesOf = (kind) => readdirSync(uri, { recursive: true }).filter((path) => path.includes(`/${kind}-`))
    return { uri, evict: async (kind) => filesOf(kind).map((path) => rmSync(join(uri, path))).length }
  },
  async Redis() {
    const { url, client } = await ownRedis()
    return { uri: url, evict: async (kind) => client.del(await client.keys(`*:checkpoint:${kind}-*`)) }
  },
}

test.each([
  ['Redis', 'snapshot'],
  ['Redis', 'log'],
  ['folder', 'snapshot'],
])('in a %s, a lost %s is written again before the job exits', async (place, kind) => {
  const { uri, evict } = await PLACES[place]()
  const job = await started({ uri })
  for (const edge of ['a b', 'b c', 'c d']) await job.tick(edge)
  expect(await evict(kind)).toBeGreaterThan(0)
  await job.ssc.stop()
  expect(job.log).toContainEqual(expect.stringContaining('is being written again'))
  expect((await readStatus(uri, 'default', { verify: true })).lacking).toEqual([])
  expect(await (await started({ uri })).edges()).toBe(3)
})

test('a running job notices an evicted snapshot and records that were written ahead', async () => {
  const { uri, evict } = await PLACES.Redis()
  const job = await started({ uri })
  await job.tick('a b')
  await eventually(() =>
    job.tick('a b').then(async () => expect((await readStatus(uri, 'default')).snapshot).toBeDefined()),
  )
  await evict('snapshot')
  await eventually(() => job.tick().then(() => expect(job.log.join()).toContain('is being written again')))
  const edges = await job.edges()
  await job.receiver.store('b c')
  await evict('inbox')
  await job.ssc.stop({ graceful: false })

  const next = await started({ uri })
  await next.tick()
  expect(await next.edges()).toBe(edges + 1)
})

test('status names an evicted file, and --verify finds a flipped bit', async () => {
  const { uri, evict } = await PLACES.folder()
  const job = await started({ uri })
  await eventually(() =>
    job.tick('a b').then(async () => expect((await readStatus(uri, 'default')).snapshot).toBeDefined()),
  )
  await job.ssc.stop()
  const status = (...flags) => tidegraph(['status', '--checkpoint', uri, ...flags])
  expect(await status('--verify')).toMatchObject({ code: 0, stdout: expect.stringContaining('every file is whole') })
  const snapshot = join(
    uri,
    readdirSync(uri, { recursive: true }).find((path) => path.includes('/snapshot-')),
  )
  writeFileSync(
    snapshot,
    readFileSync(snapshot).map((byte, at, { length }) => (at === length - 1 ? byte ^ 1 : byte)),
  )
  expect(await status('--verify')).toMatchObject({ code: 1, stderr: expect.stringMatching(/snapshot-.* is corrupt/) })
  await evict('snapshot')
  expect((await status()).stdout).toMatch(/^damaged +gone or cut short: snapshot-/m)
})

test('a backup that was unpacked over a damaged checkpoint is pointed out, and restores once that is moved away', async () => {
  const [uri, backup, { url, client }] = [temporaryFolder(), temporaryFolder(), await ownRedis()]
  const run = async (...edges) => {
    const job = await started({ uri, required: true, reset: edges[0] === 'a b' }, redisSink(url))
    await job.tick(...edges)
    await job.ssc.stop()
  }
  await run('a b')
  cpSync(uri, backup, { recursive: true })
  await run('b c')
  const damaged = readdirSync(join(uri, 'default')).find((name) => name.startsWith('epoch-'))
  writeFileSync(join(uri, 'default', damaged, 'manifest.json'), 'garbage\n')
  cpSync(backup, uri, { recursive: true })

  const { ssc, stream, log } = manualJob({ checkpoint: uri })
  stream.toGraph().foreachBatch(() => {})
  await expect(ssc.start()).rejects.toMatchObject({ code: 'CHECKPOINT_CORRUPT' })
  expect(log).toContainEqual(expect.stringMatching(/holds 2 checkpoints, as when a backup is unpacked over one/))

  renameSync(join(uri, 'default'), join(uri, 'default.damaged'))
  cpSync(backup, uri, { recursive: true })
  await run('b d')
  expect((await client.hkeys('tidegraph:{default}:component')).sort()).toEqual(['a', 'b', 'd'])
})

test('a reset frees a Redis that the sink has filled', async () => {
  const { url, client } = await ownRedis()
  const used = async () => Number(/used_memory:(\d+)/.exec(await client.info('memory'))[1])
  const empty = await used()
  const job = await started({ uri: url }, redisSink(url))
  await job.tick(...Array.from({ length: 12_000 }, (_, n) => `from-${n} to-${n}`))
  await job.ssc.stop()
  await client.config('SET', 'maxmemory', empty + 1_500_000)
  await expect(started({ uri: url }, redisSink(url))).rejects.toMatchObject({ code: 'REDIS_FULL' })

  await (await started({ uri: url, reset: true }, redisSink(url))).tick('a b')
  expect(await client.zcard('tidegraph:{default}:ranks')).toBe(2)
})

test('a reset frees a disk that the checkpoint has filled', async () => {
  const [cwd, input] = [temporaryFolder(), join(temporaryFolder(), 'edges.txt')]
  writeFileSync(input, Array.from({ length: 5000 }, (_, n) => `${n} ${n + 1}\n`).join(''))
  const run = (flags, options) => tidegraph(['run', input, '--checkpoint', 'c', ...flags], { cwd, ...options })
  await run([])
  writeFileSync(input, 'a b\n')
  const full = { nodeArgs: ['--import', new URL('small-disk.js', import.meta.url).href], env: { DISK_BYTES: '60000' } }
  expect(await run([], full)).toMatchObject({ code: 1, stderr: expect.stringContaining('no room on the disk') })
  expect(await run(['--reset', '--json'], full)).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('"edges":1'),
  })
})
