import { describe, expect, onTestFinished, test } from 'vitest'
import { History, inChunks, randomHistory, sinkContext, summaryOf } from './history.js'

/**
 * What every sink that stores batches must do. `newPlace()` makes an empty file, topic or prefix for one test, and
 * gives:
 *   sink()     a new sink that writes there
 *   notes      the checkpoint's notes, if the sink keeps data there
 *   tables()   what a graph's sink holds there (see support/sink-tables.js)
 *   values()   what a stream's sink holds there, oldest first
 */
export function sinkSuite(name, newPlace) {
  /** Each owner is a new sink with the next epoch, as after a restart. The one before is not closed, as in a crash. */
  async function setUp(content) {
    const place = await newPlace()
    const job = `job-${Math.random().toString(36).slice(2)}`
    let epoch = 0
    const own = async (overrides) => {
      const sink = place.sink()
      const context = sinkContext({ job, content, epoch: ++epoch, notes: place.notes, ...overrides })
      onTestFinished(() => sink.close())
      return { sink, context, held: await sink.open(context) }
    }
    return { place, own }
  }

  describe(`${name}, for a graph`, () => {
    const history = randomHistory(1)
    const range = (first, last) => Array.from({ length: last - first + 1 }, (_, i) => first + i)

    async function expectBatches(place, expected, numbers) {
      const { events, batches, ...graph } = await place.tables()
      expect(graph).toEqual(expected.after(numbers.at(-1)))
      expect(batches).toEqual(numbers.map((number) => expected.summary(number)))
      expect(events).toEqual(numbers.flatMap((batch) => expected.events(batch).map((event) => ({ ...event, batch }))))
    }

    test('holds the graph after every batch', async () => {
      const { place, own } = await setUp('graph')
      const { sink, held } = await own()
      expect(held).toBe(0)
      for (const number of range(1, history.length)) {
        await history.play(sink, number, number, { size: 7 })
        await expectBatches(place, history, range(1, number))
      }
    })

    test('takes a batch without changes, and a graph that is emptied', async () => {
      const pair = ['a', 'b'].map((id) => ({ id, component: 1, props: { id }, values: { degree: 1 } }))
      const emptied = new History([[], pair, pair, []])
      const { place, own } = await setUp('graph')
      await emptied.play((await own()).sink, 1, 4)
      await expectBatches(place, emptied, [1, 2, 3, 4])
      expect((await own()).held).toBe(4)
    })

    test('tells the next owner its last batch, and the same owner when opened again', async () => {
      const { place, own } = await setUp('graph')
      const first = await own()
      await history.play(first.sink, 1, 2)
      expect(await first.sink.open(first.context)).toBe(2)
      await history.play(first.sink, 3)
      await first.sink.close()
      const second = await own()
      expect(second.held).toBe(3)
      await history.play(second.sink, 4)
      await expectBatches(place, history, [1, 2, 3, 4])
    })

    test.each([1, 2])('takes large batch %i once, after a crash in its middle and one before its commit', async (n) => {
      const large = randomHistory(2, { batches: 2, vertices: 20_000 })
      const { place, own } = await setUp('graph')
      const first = await own()
      await large.play(first.sink, 1, n - 1)
      await expect(first.sink.write(large.batch(n, { failAfter: 6000 }))).rejects.toThrow('cut off')
      const second = await own()
      expect(second.held).toBe(n - 1)
      await second.sink.write(large.batch(n))
      const third = await own()
      expect(third.held).toBe(n - 1)
      await large.play(third.sink, n)
      await expectBatches(place, large, range(1, n))
    })

    test('is rebuilt when it is behind, and keeps its history', async () => {
      const { place, own } = await setUp('graph')
      await history.play((await own()).sink, 1, 2)
      const { sink } = await own()
      await history.play(sink, 6, 6, { rebuild: true })
      await history.play(sink, 7)
      await expectBatches(place, history, [1, 2, 6, 7])
    })

    test('is rebuilt when it is ahead', async () => {
      const { place, own } = await setUp('graph')
      await history.play((await own()).sink, 1, 6)
      await history.play((await own()).sink, 3, 3, { rebuild: true })
      const { vertices, components, batches } = await place.tables()
      expect({ vertices, components }).toEqual(history.after(3))
      expect(batches.filter(({ batch }) => batch >= 3)).toEqual([history.summary(3)])
      expect((await own()).held).toBe(3)
    })

    test('does not take a half-finished rebuild for whole', async () => {
      const large = randomHistory(3, { batches: 3, vertices: 20_000 })
      const { place, own } = await setUp('graph')
      await large.play((await own()).sink, 1)
      await expect((await own()).sink.write(large.batch(3, { rebuild: true, failAfter: 6000 }))).rejects.toThrow(
        'cut off',
      )
      // It may still have batch 1, or admit that it has nothing.
      const { sink, held } = await own()
      expect([0, 1]).toContain(held)
      await large.play(sink, 2, 2, { rebuild: held !== 1 })
      await expectBatches(place, large, [1, 2])
    })

    test('drops what an earlier run left', async () => {
      const { place, own } = await setUp('graph')
      await history.play((await own({ epoch: 5 })).sink, 1, 4)
      const { sink, held } = await own({ runId: 'run-2', epoch: 1 })
      expect(held).toBe(0)
      const other = randomHistory(4)
      await other.play(sink, 1, 2)
      await expectBatches(place, other, [1, 2])
    })

    test('refuses an owner older than the one that wrote last', async () => {
      const { place, own } = await setUp('graph')
      await history.play((await own({ epoch: 2 })).sink, 1)
      await expect(own({ epoch: 1 })).rejects.toMatchObject({ name: 'SinkError' })
      await expectBatches(place, history, [1])
    })
  })

  describe(`${name}, for a stream's records`, () => {
    const play = async (sink, number, values) => {
      await sink.write({ number, rebuild: false, records: inChunks(values) })
      await sink.commit(summaryOf(number))
    }

    test('holds plain values in order', async () => {
      const { place, own } = await setUp('records')
      const { sink, held } = await own()
      expect(held).toBe(0)
      await play(sink, 1, [{ type: 'batch', batch: 9 }, { text: 'two\nlines' }])
      await play(sink, 2, [])
      await play(sink, 3, [{ id: 2n ** 64n, tags: new Set(['a']) }])
      expect(await place.values()).toEqual([
        { type: 'batch', batch: 9 },
        { text: 'two\nlines' },
        { id: '18446744073709551616', tags: ['a'] },
      ])
      expect((await own()).held).toBe(3)
    })

    test.each([1, 2])('takes large batch %i once, after a crash in its middle', async (number) => {
      const values = Array.from({ length: 8000 }, (_, n) => ({ n, padding: 'x'.repeat(40) }))
      const earlier = number === 2 ? [{ n: -1 }] : []
      const { place, own } = await setUp('records')
      const first = await own()
      if (number === 2) await play(first.sink, 1, earlier)
      const cut = { number, rebuild: false, records: inChunks(values, { failAfter: 6000 }) }
      await expect(first.sink.write(cut)).rejects.toThrow('cut off')
      const second = await own()
      expect(second.held).toBe(number - 1)
      await play(second.sink, number, values)
      await play(second.sink, number + 1, earlier)
      expect(await place.values()).toEqual([...earlier, ...values, ...earlier])
    })

    test('names a value that is not JSON', async () => {
      const { own } = await setUp('records')
      const loop = {}
      loop.self = loop
      await expect(play((await own()).sink, 1, [loop])).rejects.toMatchObject({ code: 'NOT_JSON' })
    })
  })
}
