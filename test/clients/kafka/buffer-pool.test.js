import { expect, test } from 'vitest'
import { holdBuffer, releaseBuffer, takeBuffer } from '#dist/clients/kafka/buffer-pool.js'

const SIZE = 2 ** 20

test('a buffer is used again only when its last holder has released it', () => {
  const first = takeBuffer(SIZE)
  const part = first.subarray(10, 20)
  holdBuffer(part)
  releaseBuffer(first)
  expect(takeBuffer(SIZE).buffer === first.buffer).toBe(false)
  releaseBuffer(part)
  expect(takeBuffer(SIZE - 1).buffer === first.buffer).toBe(true)
  expect(takeBuffer(SIZE - 1).buffer === first.buffer).toBe(false)
})

test("a buffer that is not the pool's is never given out", () => {
  const foreign = Buffer.alloc(SIZE)
  holdBuffer(foreign)
  releaseBuffer(foreign)
  expect(takeBuffer(SIZE).buffer === foreign.buffer).toBe(false)
})
