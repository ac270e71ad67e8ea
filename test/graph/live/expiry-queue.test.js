import { strictEqual } from 'node:assert'
import { expect, test } from 'vitest'
import { ExpiryQueue } from '#dist/graph/live/storage/expiry-queue.js'
import { FixedPointVector } from '#dist/graph/live/storage/fixed-point.js'
import { Memory, Table } from '#dist/graph/live/storage/memory.js'
import { randomNumbers } from './support.js'

test.each([0, 20, 5000])(
  'gives what is due when times are up to %i out of order and most rows are reused',
  (disorder) => {
    const random = randomNumbers(disorder)
    const table = new Table(new Memory(Number.POSITIVE_INFINITY))
    const times = table.attach(new FixedPointVector(table.memory, 1))
    const queue = new ExpiryQueue(table, times)
    const live = []
    const remove = (at) => {
      const [record] = live.splice(at, 1)
      queue.remove(record)
      table.release(record)
    }
    for (let now = 0; now < 30_000; now++) {
      const record = table.allocate()
      times.set(record, (now >> 2) * 4 - random(disorder))
      queue.add(record)
      live.push(record)
      if (random(50) > 0) remove(Math.max(0, live.length - 1 - random(3)))
      const horizon = now - 20_000
      for (let due = queue.due(horizon); due !== 0; due = queue.due(horizon)) {
        strictEqual(times.get(due) <= horizon && live.includes(due), true)
        remove(live.indexOf(due))
      }
      if (now % 10 === 0)
        strictEqual(
          live.find((each) => times.get(each) <= horizon),
          undefined,
        )
    }
    // An entry for each of the 20,000 records that the window has seen would take 80 KB.
    expect(table.memory.used).toBeLessThan(50_000)
  },
)
