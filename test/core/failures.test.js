import { Context, SourceError, TaskError } from 'tidegraph'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { failureOf, sharedCounter, tally, temporaryContext, underEveryMaster } from '../support/contexts.js'

class Refusal extends RangeError {
  code = 'REFUSED'
}

underEveryMaster((sc) => {
  const numbers = () => sc.range(0, 10, { numSlices: 2 })

  test("an error carries the user's own, its stack, the stage and the partition", async () => {
    const rdd = numbers().map(function refuseSeven(n) {
      if (n === 7) throw new Refusal('not seven', { cause: { n } })
      return n
    })
    const error = await failureOf(rdd.setName('checked').count())
    expect(error).toBeInstanceOf(TaskError)
    expect(error).toMatchObject({ code: 'TASK_FAILED', stage: `checked [${rdd.id}]`, partition: 1, attempts: 3 })
    expect(error.cause).toBeInstanceOf(Refusal)
    expect(error.cause).toMatchObject({ name: 'RangeError', message: 'not seven', code: 'REFUSED', cause: { n: 7 } })
    expect(error.stack).toMatch(/at refuseSeven \(.*failures\.test\.js:\d+/)
  })

  test('an error that holds what cannot be serialised still arrives, as does a thrown string', async () => {
    const withHandle = await failureOf(
      numbers().foreach(() => Promise.reject(Object.assign(new TypeError('down'), { code: 'E', retry() {} }))),
    )
    expect(withHandle.cause).toMatchObject({ name: 'TypeError', message: 'down', code: 'E' })
    expect((await failureOf(numbers().foreach(() => Promise.reject('text')))).cause).toBe('text')
  })

  test('a failed task is retried, and counts once in accumulators', async () => {
    const [total, seen] = [sc.accumulator(), sc.collectionAccumulator()]
    const letters = sc.accumulator({
      zero: new Set(),
      add: (set, text) => set.add(text),
      merge: (a, b) => new Set([...a, ...b]),
    })
    const flaky = numbers().mapPartitions(async (records, { attempt }) => {
      for (const n of records) total.add(await n)
      seen.add(attempt)
      letters.add(`try ${attempt}`)
      if (attempt < 3) throw new Error('not yet')
      return [[0, 1]]
    })
    await expect(flaky.count({ taskAttempts: 2 })).rejects.toThrow('failed 2 times: not yet')
    const shuffled = flaky.groupByKey()
    await Promise.all([shuffled.count(), shuffled.count()])
    total.add(100)
    expect([total.value, seen.value, letters.value]).toEqual([145, [3, 3], new Set(['try 3'])])
    total.reset()
    expect(total.value).toBe(0)
    expect((await failureOf(numbers().foreach(() => total.value))).cause.code).toBe('ACCUMULATOR_READ_IN_TASK')
  })

  test('a bad record is not tried again', async () => {
    const refuse = () => Promise.reject(new SourceError('BAD_RECORD', 'line 3', { cause: new SyntaxError('not JSON') }))
    const { attempts, cause } = await failureOf(numbers().foreach(refuse))
    expect([attempts, cause.name, cause.code, cause.cause.name]).toEqual([
      1,
      'SourceError',
      'BAD_RECORD',
      'SyntaxError',
    ])
    expect(cause).toBeInstanceOf(SourceError)
  })

  test('a broadcast is read by tasks until it is destroyed', async () => {
    const names = sc.broadcast(new Map([[3, 'three']]))
    const named = numbers().flatMap((n) => (names.value.has(n) ? [names.value.get(n)] : []))
    expect(await named.collect()).toEqual(['three'])
    names.unpersist()
    expect(await named.collect()).toEqual(['three'])
    names.destroy()
    await expect(named.collect()).rejects.toThrow('after destroy()')
  })

  test('a signal aborts a job that computes, one that waits, and one that has not started', async () => {
    const computing = sc.range(0, 2 ** 50)
    const waiting = numbers().mapPartitions(() => new Promise(() => {}))
    for (const [rdd, signal] of [
      [computing, () => AbortSignal.timeout(100)],
      [waiting, () => AbortSignal.timeout(100)],
      [numbers(), () => AbortSignal.abort()],
    ]) {
      expect((await failureOf(rdd.count({ signal: signal() }))).code).toBe('JOB_ABORTED')
    }
    expect(await numbers().count()).toBe(10)
  })

  test('an aborted task that waits for ever is closed, and does not hold up the cache', async () => {
    const [calls, closed, controller] = [tally(), tally(), new AbortController()]
    const hangsOnce = (records, task) => {
      task.onCompletion(() => closed.add())
      return calls.add() === 1 ? new Promise(() => {}) : records
    }
    const cached = sc.range(0, 3, { numSlices: 1 }).mapPartitions(hangsOnce).cache()
    const aborted = failureOf(cached.count({ signal: controller.signal }))
    await expect.poll(() => calls.total(), { timeout: 60_000 }).toBe(1)
    controller.abort()
    expect([(await aborted).code, await cached.count(), closed.total()]).toEqual(['JOB_ABORTED', 3, 2])
  })

  test('reports progress', async () => {
    const seen = []
    await numbers()
      .distinct({ numPartitions: 1 })
      .count({ onProgress: (p) => seen.push(`${p.stage}/${p.stages} ${p.done}/${p.tasks}`) })
    expect(seen).toEqual(['1/2 0/2', '1/2 1/2', '1/2 2/2', '2/2 0/1', '2/2 1/1'])
  })

  test('stop cancels running jobs and refuses new ones', async () => {
    const own = new Context({ master: sc.master })
    const started = tally()
    const running = failureOf(own.range(0, 2 ** 50).foreach((n) => n === 0 && started.add()))
    await expect.poll(() => started.total(), { timeout: 120_000 }).toBe(1)
    await own.stop()
    expect((await running).code).toBe('CONTEXT_STOPPED')
    expect((await failureOf(own.range(0, 1).count())).code).toBe('CONTEXT_STOPPED')
  })
})

describe('worker threads', () => {
  test('what a dead worker had cached is computed again, and nothing else is', async () => {
    const sc = temporaryContext({ master: 'local[2]' })
    const computed = sharedCounter()
    const cached = sc
      .range(0, 4, { numSlices: 4 })
      .map((n) => n + 0 * Atomics.add(computed, 0, 1))
      .cache()
    await cached.count()
    const deaths = sharedCounter()
    const dying = cached.map((n) => (n === 2 && Atomics.add(deaths, 0, 1) === 0 ? process.exit(3) : n))
    expect(await dying.collect()).toEqual([0, 1, 2, 3])
    expect(await cached.sum()).toBe(6)
    expect(computed[0]).toBe(6)
    const error = await failureOf(cached.foreach((n) => n === 2 && process.exit(3)))
    expect(error.cause).toMatchObject({ code: 'WORKER_DIED', message: 'A worker thread died: it exited with code 3' })
  })

  test('an abort ends a worker that never yields', async () => {
    const sc = temporaryContext({ master: 'local[1]' })
    const [started, controller] = [sharedCounter(), new AbortController()]
    const spin = () => {
      for (;;) Atomics.store(started, 0, 1)
    }
    const stuck = failureOf(sc.range(0, 1).foreach(spin, { signal: controller.signal }))
    await expect.poll(() => started[0], { timeout: 60_000 }).toBe(1)
    controller.abort()
    expect((await stuck).code).toBe('JOB_ABORTED')
    expect(await sc.range(0, 3).count()).toBe(3)
  })

  test('a broadcast reaches each worker once', async () => {
    const sc = temporaryContext({ master: 'local[2]' })
    const copy = sc.broadcast({})
    const marks = sc.range(0, 8, { numSlices: 8 }).map(() => (copy.value.mark ??= Math.random()))
    expect(new Set([...(await marks.collect()), ...(await marks.collect())]).size).toBe(2)
  })
})

test('a slow job draws a bar and then clears it', async () => {
  const written = []
  const write = vi.spyOn(process.stderr, 'write').mockImplementation((text) => written.push(text))
  onTestFinished(() => write.mockRestore())
  await temporaryContext({ progress: true })
    .range(0, 1)
    .foreach(() => vi.waitUntil(() => written.length, 60_000))
  expect(written[0]).toMatch(/Stage 1\/1 range \[ +\] 0\/1/)
  expect(written.at(-1)).toBe('\r\x1b[K')
})

test('wrong settings are refused', () => {
  expect(() => new Context({ master: 'local[0]' })).toThrow('master must be local, local[*] or local[N]')
  expect(() => new Context({ memory: 'lots' })).toThrow('memory must be a size')
  expect(() => new Context('local[2]')).toThrow('in an object')
})
