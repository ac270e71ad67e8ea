import { expect, onTestFinished, test, vi } from 'vitest'
import { Memory, Vector } from '#dist/graph/live/storage/memory.js'

/** Makes V8 refuse this kind of buffer, as it does under `ulimit -v`. Gives the sizes that were asked for. */
function refuse(name) {
  const sizes = []
  const construct = (_, [bytes]) => {
    sizes.push(bytes)
    throw new RangeError('Array buffer allocation failed')
  }
  vi.stubGlobal(name, new Proxy(globalThis[name], { construct }))
  onTestFinished(() => vi.unstubAllGlobals())
  return sizes
}

test('a reservation that failed is not tried again, and running out of memory is a LimitError', () => {
  const vector = new Vector(new Memory(Number.POSITIVE_INFINITY), Uint8Array)
  const reservations = refuse('SharedArrayBuffer')
  vector.growTo(2 ** 20)
  vector.values[7] = 1
  vector.growTo(2 ** 21)
  expect([reservations, vector.values[7]]).toEqual([[2 ** 20], 1])

  refuse('ArrayBuffer')
  let failure
  try {
    vector.growTo(2 ** 22)
  } catch (error) {
    failure = error
  }
  vi.unstubAllGlobals()
  expect(failure).toMatchObject({ name: 'LimitError', code: 'GRAPH_TOO_LARGE' })
})
