import { defer, of, range, throwError } from 'rxjs'
import { Receiver, StreamingContext } from 'tidegraph'
import { expect, test, vi } from 'vitest'
import { collectBatches, manualJob, recordingLogger } from '../../support/streams.js'

async function receiveAll(from, options, logger = recordingLogger()) {
  const ssc = new StreamingContext({ batchInterval: '10ms', logger })
  const batches = collectBatches(ssc.receiverStream(from, options))
  await ssc.start()
  await ssc.awaitTermination()
  return batches.flat()
}

async function* letters() {
  yield* 'abc'
}

test.each([
  ['an async iterable', letters()],
  ['a function that makes one', letters],
  ['an Observable', of('a', 'b', 'c')],
])('%s is read to its end, which ends the job', async (_, from) => {
  expect(await receiveAll(from)).toEqual(['a', 'b', 'c'])
})

test('a receiver that fails is stopped and started again, and that is said once', async () => {
  const calls = []
  class Flaky extends Receiver {
    async onStart() {
      calls.push('start')
      if (calls.length < 5) throw new Error('no route to amqp://user:secret@queue')
      await this.store('through')
      this.finish()
    }
    onStop() {
      calls.push('stop')
    }
  }
  const logger = recordingLogger()
  expect(await receiveAll(new Flaky(), { name: 'queue' }, logger)).toEqual(['through'])
  expect(calls).toEqual(['start', 'stop', 'start', 'stop', 'start', 'stop'])
  expect(logger.lines).toEqual(['queue failed: no route to amqp://***@queue. Restarting it'])
})

test('an Observable that fails is subscribed to again', async () => {
  let tries = 0
  expect(await receiveAll(defer(() => (++tries < 3 ? throwError(() => new Error('down')) : of(tries))))).toEqual([3])
})

test('a bare iterable that fails stops the job, after what it gave is committed', async () => {
  async function* broken() {
    yield 'a'
    throw new Error('disk gone')
  }
  const ssc = new StreamingContext({ batchInterval: '10ms' })
  const batches = collectBatches(ssc.receiverStream(broken()))
  await ssc.start()
  await expect(ssc.awaitTermination()).rejects.toThrow('receiver failed: disk gone')
  expect(batches.flat()).toEqual(['a'])
})

test('an endless iterable is held back while no batch runs, and a stop loses nothing it gave', async () => {
  let given = 0
  async function* endless() {
    for (;;) yield given++
  }
  const { ssc } = manualJob()
  let received = 0
  ssc.receiverStream(endless, { name: 'endless' }).foreachRDD(async (rdd) => {
    received += await rdd.count()
  })
  await ssc.start()
  await vi.waitUntil(() => ssc.status().state === 'catching-up', { timeout: 60_000 })
  const whenFull = given
  await new Promise((resolve) => setTimeout(resolve, 50))
  expect(given).toBe(whenFull)
  expect(given).toBeLessThan(300_000)
  await ssc.stop()
  expect(received).toBe(given)
})

test('an Observable that runs too far ahead is refused, not buffered without end', async () => {
  await expect(receiveAll(range(0, 1000), { maxBuffered: 100 })).rejects.toMatchObject({ code: 'RECEIVER_OVERRUN' })
})

test('a record stored after the stop is refused, so that it is not acknowledged', async () => {
  const { ssc, stream, receiver } = manualJob()
  collectBatches(stream)
  await ssc.start()
  await ssc.stop()
  await expect(receiver.store('late')).rejects.toMatchObject({ code: 'RECEIVER_STOPPED' })
})

test.each([true, false])(
  'an onStop that never ends holds up neither a restart nor stop({ graceful: %s })',
  async (graceful) => {
    let starts = 0
    class Stuck extends Receiver {
      async onStart() {
        if (++starts === 1) throw new Error('down')
        await this.store('kept')
      }
      onStop() {
        return new Promise(() => {})
      }
    }
    const logger = recordingLogger()
    const ssc = new StreamingContext({ batchInterval: '10ms', logger })
    const batches = collectBatches(ssc.receiverStream(new Stuck(), { stopTimeout: '20ms' }))
    await ssc.start()
    await vi.waitFor(() => expect(batches.flat()).toEqual(['kept']), 20_000)
    await ssc.stop({ graceful })
    expect(logger.lines.filter((line) => /onStop.*not finished after 20 ?ms; stopTimeout/.test(line))).toHaveLength(2)
  },
)
