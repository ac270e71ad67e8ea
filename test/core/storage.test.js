import { execFileSync, spawnSync } from 'node:child_process'
import { readdirSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { Context, HashPartitioner } from 'tidegraph'
import { afterAll, describe, expect, test } from 'vitest'
import { CLUSTER, failureOf, MASTERS, sharedCounter, tally, temporaryContext } from '../support/contexts.js'
import { temporaryFolder } from '../support/files.js'

const program = (name) => fileURLToPath(new URL(`../fixtures/core/programs/${name}`, import.meta.url))
/** On a cluster, stored data is Spark's, and lies on the executors. */
const onOneMachine = test.skipIf(CLUSTER)
const filesIn = (folder) => readdirSync(folder, { recursive: true }).flatMap((path) => path.split('/').slice(1))

/** An RDD that counts how many of its partitions have been computed. */
function counted(rdd) {
  const computed = tally()
  const tap = (records) => {
    computed.add()
    return records
  }
  return [rdd.mapPartitions(tap), computed]
}

describe.each(MASTERS)('%s', (master) => {
  /** For the tests that need no options, since starting threads takes longer than they do. */
  const sc = new Context({ master })
  afterAll(() => sc.stop())
  /** Two partitions of 100 kB, a thread. */
  const blocks = (sc) =>
    sc.range(0, 2 * sc.defaultParallelism, { numSlices: 2 * sc.defaultParallelism }).map(() => new Uint8Array(100_000))
  /** Room to cache three such partitions on each thread. */
  const memory = 700_000 * (master === 'local' ? 1 : 2)

  test('every level computes once, until unpersist', async () => {
    const tempDir = temporaryFolder()
    const sc = temporaryContext({ master, tempDir })
    for (const level of ['MEMORY_ONLY', 'MEMORY_ONLY_SER', 'MEMORY_AND_DISK', 'MEMORY_AND_DISK_SER', 'DISK_ONLY']) {
      const [rdd, computed] = counted(sc.range(0, 5000, { numSlices: 3 }))
      rdd.persist(level)
      expect(await Promise.all([rdd.count(), rdd.max()])).toEqual([5000, 4999])
      expect(await rdd.coalesce(1).sum()).toBe(12_497_500)
      expect([computed.total(), filesIn(tempDir).length]).toEqual([3, level === 'DISK_ONLY' && !CLUSTER ? 3 : 0])
      await rdd.unpersist().count()
      expect([computed.total(), filesIn(tempDir).length]).toEqual([6, 0])
    }
  })

  onOneMachine('the least recently used is evicted: computed again, or read from disk', async () => {
    const sc = temporaryContext({ master, memory })
    for (const [level, recomputes] of [
      ['MEMORY_ONLY', true],
      ['MEMORY_AND_DISK', false],
    ]) {
      const [[old, oldComputed], [young, youngComputed]] = [counted(blocks(sc)), counted(blocks(sc))]
      const partitions = old.getNumPartitions()
      await old.persist(level).count()
      await young.persist(level).count()
      await young.count()
      expect(youngComputed.total()).toBe(partitions)
      expect(await old.map((bytes) => bytes.length).sum()).toBe(partitions * 100_000)
      expect(oldComputed.total() > partitions).toBe(recomputes)
    }
  })

  test('a partition larger than the cache is passed on whole', async () => {
    const sc = temporaryContext({ master, memory: '100kb' })
    for (const level of ['MEMORY_ONLY', 'MEMORY_ONLY_SER', 'MEMORY_AND_DISK']) {
      const rdd = sc.range(0, 50_000).persist(level)
      expect([await rdd.sum(), await rdd.count()]).toEqual([1_249_975_000, 50_000])
    }
  })

  test('a checkpoint cuts lineage without computing twice, even after a take', async () => {
    const folder = temporaryFolder()
    const sc = temporaryContext({ master })
    sc.setCheckpointDir(folder)
    for (const method of ['checkpoint', 'localCheckpoint']) {
      const [rdd, computed] = counted(sc.range(0, 9, { numSlices: 3 }))
      const child = rdd[method]().map((n) => n + 1)
      expect([await child.first(), rdd.isCheckpointed(), rdd.dependencies]).toEqual([1, true, []])
      expect([await child.sum(), computed.total()]).toEqual([45, 3])
    }
    const lost = sc.range(0, 9).localCheckpoint()
    await lost.count()
    expect((await failureOf(lost.unpersist().count())).cause.code).toBe('CHECKPOINT_LOST')
    expect(readdirSync(folder)).toHaveLength(1)
    await sc.stop()
    expect(readdirSync(folder)).toEqual([])
  })

  onOneMachine(
    'a shuffle stays in memory when small, and past the budget leaves a data file and an index a task',
    async () => {
      const tempDir = temporaryFolder()
      const sc = temporaryContext({ master, tempDir, memory: '1mb' })
      const pairs = (count) => sc.range(0, count, { numSlices: 2 }).map((n) => [`key ${(n * 7919) % 30_011}`, n])
      await pairs(100).groupByKey().count()
      expect(readdirSync(tempDir)).toEqual([])

      const totals = pairs(120_044)
        .mapValues(() => 1)
        .reduceByKey((a, b) => a + b)
      expect(await totals.values().countByValue()).toEqual(new Map([[4, 30_011]]))
      expect(
        filesIn(tempDir)
          .map((name) => name.replace(/-\d+/g, ''))
          .sort(),
      ).toEqual(['shuffle', 'shuffle', 'shuffle.index', 'shuffle.index'])
      const sorted = await pairs(60_000).sortByKey().collect()
      expect(sorted).toHaveLength(60_000)
      expect(
        sorted.every(
          ([k, n], i) => i === 0 || sorted[i - 1][0] < k || (sorted[i - 1][0] === k && sorted[i - 1][1] < n),
        ),
      ).toBe(true)
      await sc.stop()
      expect(readdirSync(tempDir)).toEqual([])
    },
  )

  onOneMachine('shuffle files that have vanished are written again', async () => {
    const tempDir = temporaryFolder()
    const sc = temporaryContext({ master, tempDir, memory: 1 })
    const totals = sc
      .range(0, 50)
      .map((n) => [n % 5, n])
      .reduceByKey(Math.max)
    await totals.count()
    rmSync(join(tempDir, readdirSync(tempDir)[0]), { recursive: true })
    expect(await totals.values().sum()).toBe(235)
  })

  test('instances keep their class through a spill', async () => {
    class Money {
      constructor(cents) {
        this.cents = cents
      }
      plus(other) {
        return new Money(this.cents + other.cents)
      }
    }
    const sc = temporaryContext({ master, memory: 1 })
    const totals = sc
      .range(0, 4, { numSlices: 2 })
      .map((n) => ['all', new Money(n)])
      .reduceByKey((a, b) => a.plus(b))
    expect(await totals.values().collect()).toStrictEqual([new Money(6)])
  })

  test('release frees what was made since a mark, which is then computed again', async () => {
    const [old, computed] = counted(sc.range(0, 4, { numSlices: 1 }))
    old.cache()
    const mark = sc.mark()
    const young = old.distinct().cache()
    await young.count()
    expect(sc.driver.tracker.size).toBe(3)
    young.release(mark)
    expect(sc.driver.tracker.size).toBe(1)
    expect([await young.count(), computed.total()]).toEqual([4, 1])
  })

  test('a long line of cached steps costs each job only its own step', async () => {
    let rdd = sc.range(0, 2, { numSlices: 2 })
    for (let step = 0; step < (master === 'local' ? 10_000 : 50); step++) {
      const next = rdd.zipPartitions(rdd, (a, b) => [Math.max(...a, ...b) + 1]).cache()
      await next.count()
      rdd.unpersist()
      rdd = next
    }
    expect(await rdd.min()).toBe(master === 'local' ? 10_000 : 50)
  })

  test('what unreachable RDDs had stored is freed', () => {
    const output = execFileSync(process.execPath, ['--expose-gc', program('unreachable.js'), master], {
      encoding: 'utf8',
    })
    expect(JSON.parse(output)).toEqual({ before: 40, after: 0 })
  })

  onOneMachine('blocks pass by reference under local, and shared memory does under any master', async () => {
    const block = { own: new Int32Array(4), shared: sharedCounter() }
    const [[, back]] = await sc
      .parallelize([[0, block]])
      .partitionBy(new HashPartitioner(2))
      .cache()
      .collect()
    block.own[0] = block.shared[0] = 7
    expect([back.own[0], back.shared[0]]).toEqual([master === 'local' ? 7 : 0, 7])
  })
})

test('the files of a killed run are removed by the next', () => {
  const tempDir = temporaryFolder()
  expect(spawnSync(process.execPath, [program('killed.js'), tempDir]).signal).toBe('SIGKILL')
  expect(filesIn(tempDir)).not.toEqual([])
  temporaryContext({ tempDir })
  expect(readdirSync(tempDir)).toEqual([])
})
