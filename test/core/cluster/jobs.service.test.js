import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { Context, Graph, GraphGenerators, HashPartitioner, TaskError } from 'tidegraph'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { takeId } from '#dist/core/plan/node.js'
import { isRunning, sharedCluster } from '../../support/cluster.js'
import { CLUSTER, failureOf, tally, temporaryContext } from '../../support/contexts.js'
import { visits } from '../../support/executor-local-state.js'

// One context serves them all, since Spark takes seconds to start.
let sc
let cluster
let mounted

beforeAll(async () => {
  cluster = await sharedCluster()
  // A file system that only Hadoop can read: its ViewFS, over a local folder.
  mounted = await mkdtemp(join(tmpdir(), 'tidegraph-mounted-'))
  const mount = { 'spark.hadoop.fs.viewfs.mounttable.lake.link./data': `file://${mounted}` }
  const room = { 'spark.memory.fraction': '0.02' }
  const sparkConf = { ...cluster.sparkConf, ...mount, ...room, 'spark.executorEnv.GREETING': 'grüß = dich\\' }
  sc = new Context({ master: cluster.master, sparkConf, memory: '8mb' })
  expect(await sc.driver.executor.parallelism()).toBe(2)
})

afterAll(async () => {
  await sc?.stop()
  await rm(mounted, { recursive: true })
})

/** Runs a program on the cluster and on this thread, and expects one result. */
async function expectAsLocal(program) {
  expect(await program(sc)).toEqual(await program(temporaryContext({ defaultParallelism: 2 })))
}

const workerIds = () => sc.range(0, 4, { numSlices: 4 }).map(() => process.pid)

describe('results', () => {
  test('tasks run in Node processes under the executors, which are used again, with the given settings', async () => {
    const ids = [...(await workerIds().cache().collect()), ...(await workerIds().collect())]
    expect(new Set(ids)).toEqual(new Set(cluster.processes().nodeWorkers))
    expect(new Set(ids).size).toBe(2)
    expect(
      await workerIds()
        .map(() => process.env.GREETING)
        .first(),
    ).toBe('grüß = dich\\')
  })

  test('shuffles that spill give the records of one machine, in its order', () =>
    expectAsLocal(async (sc) => {
      const pairs = sc.range(0, 60_000, { numSlices: 5 }).map((n) => [`key ${(n * 7919) % 3001}`, n])
      const joined = pairs.groupByKey().join(pairs.reduceByKey(Math.max, { numPartitions: 3 }))
      return JSON.stringify([await joined.sortByKey().collect(), await pairs.repartition(3).zipWithIndex().take(50)])
    }))

  test('a record of many megabytes passes through a task, a shuffle, the cache and a result', async () => {
    const block = Float64Array.from({ length: 1_000_000 }, (_, i) => i / 3)
    const moved = sc
      .parallelize([[1, block]])
      .partitionBy(new HashPartitioner(2))
      .cache()
    await moved.count()
    const [[, back]] = await moved.collect()
    expect(Buffer.from(back.buffer).equals(Buffer.from(block.buffer))).toBe(true)
  })

  test('graph algorithms', () =>
    expectAsLocal(async (sc) => {
      const graph = GraphGenerators.logNormalGraph(sc, 60, { seed: 1 })
      const results = [await graph.connectedComponents(), await graph.staticPageRank(3), await graph.triangleCount()]
      return Promise.all(results.map(({ vertices }) => vertices.collect()))
    }))

  test('instances keep a class that the driver, or only a worker, has declared', async () => {
    class Known {
      answer() {
        return 1
      }
    }
    const made = sc.parallelize([new Known()]).flatMap((known) => [
      known,
      new (class extends Known {
        answer() {
          return 42
        }
      })(),
    ])
    expect(
      await made
        .repartition(2)
        .map((one) => one.answer())
        .sum(),
    ).toBe(43)
    expect((await made.collect()).map((one) => one instanceof Known && one.answer())).toEqual([1, 42])
  })

  test('a broadcast reaches each worker once, and again after unpersist', async () => {
    const copy = sc.broadcast({})
    const marks = workerIds()
      .cache()
      .map(() => (copy.value.mark ??= Math.random()))
    const seen = [...(await marks.collect()), ...(await marks.collect())]
    copy.unpersist()
    expect([new Set(seen).size, new Set([...seen, ...(await marks.collect())]).size]).toEqual([2, 4])
  })

  test('Spark keeps cached partitions and shuffles until they are released', async () => {
    const [computed, stored] = [tally(), sc.driver.tracker.size]
    const mark = sc.mark()
    const source = sc
      .range(0, 3, { numSlices: 3 })
      .map((n) => n + 0 * computed.add())
      .persist('DISK_ONLY')
    const shuffled = source.distinct()
    expect([await shuffled.count(), await shuffled.sum(), await source.coalesce(1).sum()]).toEqual([3, 3, 3])
    expect(computed.total()).toBe(3)
    shuffled.release(mark)
    expect(sc.driver.tracker.size).toBeLessThanOrEqual(stored)
    expect([await shuffled.count(), computed.total()]).toEqual([3, 6])
  })

  test('cached partitions that Spark has evicted are computed again', async () => {
    const computed = tally()
    // 5 MB a partition, on executors with room for about 14 MB.
    const large = () =>
      sc.range(0, 4, { numSlices: 4 }).mapPartitions(function* () {
        computed.add()
        for (let i = 0; i < 20; i++) yield new Uint8Array(250_000)
      })
    const [old, young] = [large().cache(), large().cache()]
    await old.count()
    await young.count()
    expect([sc.driver.tracker.isCached(old.node), computed.total()]).toEqual([true, 8])
    expect(
      await old
        .map(({ length }) => length)
        .repartition(1)
        .sum(),
    ).toBe(20_000_000)
    expect(computed.total()).toBeGreaterThan(8)
    for (const rdd of [old, young]) rdd.unpersist()
  })

  test('preferred locations reach Spark', async () => {
    const on = (executor) =>
      sc.createRDD({
        partitions: [0, 1, 2, 3],
        preferredLocations: () => [`executor_127.0.0.1_${executor}`],
        compute: () => [process.ppid],
      })
    const parents = [new Set(await on(0).collect()), new Set(await on(1).collect())]
    expect(parents.flatMap((set) => [...set]).sort()).toEqual(cluster.processes().executors.sort())
  })
})

describe('files through Hadoop', () => {
  test('executors read splits of plain and gzipped files', async () => {
    const lines = Array.from({ length: 50_000 }, (_, n) => `line ${n}`)
    mkdirSync(join(mounted, 'in'))
    writeFileSync(join(mounted, 'in/a.txt'), lines.join('\r\n'))
    writeFileSync(join(mounted, 'in/b.gz'), gzipSync('zipped'))
    writeFileSync(join(mounted, 'in/_hidden'), 'no')
    const read = sc.textFile('viewfs://lake/data/in', { minPartitions: 4 })
    expect(read.getNumPartitions()).toBeGreaterThan(4)
    expect(await read.collect()).toEqual([...lines, 'zipped'])
  })

  test('a task can list a folder', async () => {
    mkdirSync(join(mounted, 'watched/sub'), { recursive: true })
    writeFileSync(join(mounted, 'watched/a'), 'abc')
    const list = ({ task }, url) => [url, `${url}/none`].map((path) => task.environment.remoteFiles.entries(path))
    const [[entries, none]] = await sc.range(0, 1, { numSlices: 1 }).run(list, 'viewfs://lake/data/watched')
    expect([entries, none]).toMatchObject([[{ name: 'a', size: 3, modified: expect.any(Number) }], undefined])
  })

  test('a save appears whole, and replaces only when told to', async () => {
    const url = 'viewfs://lake/data/saves/out'
    const visible = (path) => readdirSync(join(mounted, path)).filter((name) => !name.startsWith('.'))
    await sc.range(0, 4).saveAsTextFile(url)
    expect(readFileSync(join(mounted, 'saves/out/part-00001'), 'utf8')).toBe('2\n3\n')
    await expect(sc.range(0, 4).saveAsTextFile(url)).rejects.toMatchObject({ code: 'OUTPUT_EXISTS' })
    await sc.parallelize([1n, new Set('x')], { numSlices: 1 }).saveAsObjectFile(url, { overwrite: true })
    expect([visible('saves'), visible('saves/out')]).toEqual([['out'], ['_SUCCESS', 'part-00000']])
    expect(await sc.objectFile(`${url}/part-*`).collect()).toEqual([1n, new Set('x')])
  })
})

describe('failures', () => {
  test("a user's error arrives with its stack, after its attempts", async () => {
    const calls = tally()
    const refuse = function refuseSeven(n) {
      if (n === 7 && calls.add()) throw new RangeError('not seven')
      return n
    }
    const error = await failureOf(sc.range(0, 10).map(refuse).distinct().count())
    expect(error).toBeInstanceOf(TaskError)
    expect(error).toMatchObject({ partition: 1, attempts: 3, cause: { name: 'RangeError', message: 'not seven' } })
    expect(error.stack).toMatch(/at refuseSeven \(.*jobs\.service\.test\.js:\d+/)
    expect(calls.total()).toBe(3)
  })

  test('a task that throws, and one whose worker is killed, are tried again and counted once', async () => {
    const total = sc.accumulator()
    const flaky = sc.range(0, 10).mapPartitions((records, { attempt, partition }) => {
      for (const n of records) total.add(n)
      if (attempt === 1) throw new Error('not yet')
      if (attempt === 2 && partition === 0) process.kill(process.pid, 'SIGKILL')
      return [[0, attempt]]
    })
    const shuffled = flaky.groupByKey()
    expect(await Promise.all([shuffled.collect(), shuffled.count()])).toEqual([[[0, [3, 2]]], 1])
    expect(total.value).toBe(45)
  })

  test('an abort ends a task that waits and one that never yields', async () => {
    const [started, controller] = [tally(), new AbortController()]
    const hang = (n) => {
      started.add()
      if (n === 0) return new Promise(() => {})
      for (;;);
    }
    const aborted = failureOf(sc.range(0, 2).foreach(hang, { signal: controller.signal }))
    await expect.poll(started.total, { timeout: 60_000 }).toBe(2)
    controller.abort()
    expect((await aborted).code).toBe('JOB_ABORTED')
    expect(new Set(await workerIds().cache().collect()).size).toBe(2)
  })

  test('executor-local state outlives failed tasks, and is reported lost when it is released', async () => {
    const group = takeId()
    await visits(sc, group).count()
    const failOnce = (records, { attempt }) => (attempt === 1 ? Promise.reject(new Error('not yet')) : records)
    expect(await visits(sc, group).mapPartitions(failOnce).collect()).toEqual([3, 3, 3, 3, 3])
    const beside = sc.union([sc.range(0, 4, { numSlices: 4 }), visits(sc, group)])
    expect(await beside.collect()).toEqual([0, 1, 2, 3, 4, 4, 4, 4, 4])
    sc.driver.executor.release(group)
    const error = await failureOf(visits(sc, group, { mustExist: true }).count())
    expect(error).toMatchObject({ code: 'STATE_LOST', attempts: 1 })
  })

  test.runIf(CLUSTER)(
    'what a killed executor held is computed again, or read from a checkpoint, and counted once',
    async () => {
      const [group, counted, kills] = [takeId(), sc.accumulator(), tally()]
      await visits(sc, group).count()
      const shuffled = sc
        .range(0, 100, { numSlices: 4 })
        .map((n) => [n % 7, counted.add(1) ?? n])
        .reduceByKey((a, b) => a + b)
      const expected = await shuffled.collect()
      const before = cluster.processes()

      const path = Graph.fromEdgeTuples(sc.range(1, 8).map((id) => [id - 1, id])).mapVertices((id) =>
        id === 0 ? 0 : Infinity,
      )
      const send = (edge) => {
        if (edge.src === 4 && edge.srcAttr === 4 && kills.add() === 1) process.kill(process.ppid, 'SIGKILL')
        if (edge.srcAttr + 1 < edge.dstAttr) edge.sendToDst(edge.srcAttr + 1)
      }
      const done = await path.pregel(Infinity, (_, own, heard) => Math.min(own, heard), send, Math.min, {
        checkpointInterval: 3,
      })
      expect((await done.vertices.collect()).map(([id, distance]) => id - distance)).toEqual(Array(8).fill(0))
      expect([await shuffled.collect(), counted.value]).toEqual([expected, 100])

      // The survivor's partitions have stayed where they were, and the others have a new home.
      expect(new Set(await visits(sc, group).collect())).toEqual(new Set([1, 2]))
      expect(new Set(await visits(sc, group).collect())).toEqual(new Set([2, 3]))
      const { executors } = cluster.processes()
      expect([executors.length, executors.filter((id) => before.executors.includes(id)).length]).toEqual([2, 1])
      expect(before.nodeWorkers.filter(isRunning)).toHaveLength(1)
    },
  )
})

test('a checkpoint can be kept behind a URL, until the context stops and leaves nothing running', async () => {
  sc.setCheckpointDir('viewfs://lake/data/checkpoints')
  const saved = sc.range(0, 100).checkpoint()
  expect([await saved.sum(), saved.isCheckpointed(), await saved.sum()]).toEqual([4950, true, 4950])
  expect(readdirSync(join(mounted, 'checkpoints'))).toHaveLength(1)
  const processes = Object.values(cluster.processes()).flat()
  await sc.stop()
  expect(readdirSync(join(mounted, 'checkpoints'))).toEqual([])
  await expect.poll(() => processes.filter(isRunning), { timeout: 60_000 }).toEqual([])
})
