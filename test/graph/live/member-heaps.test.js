import { expect, test } from 'vitest'
import { MemberHeaps } from '#dist/graph/live/components/member-heaps.js'
import { Memory, NumberList } from '#dist/graph/live/storage/memory.js'
import { Vertices } from '#dist/graph/live/storage/vertices.js'
import { randomNumbers, times } from './support.js'

test.each([1, 2, 3])('heaps hold what plain sets do through moves, melds and partial reads, seed %i', (seed) => {
  const random = randomNumbers(seed)
  const vertices = new Vertices(new Memory(2 ** 20))
  const rows = times(150, () => vertices.allocate())
  const idOf = (row) => (row * 37) % 151
  const inOrder = (some) => [...some].sort((a, b) => idOf(a) - idOf(b))
  for (const row of rows) vertices.ids.add(row, idOf(row))
  const members = new MemberHeaps(vertices)
  const heaps = [rows.reduce((heap, row) => members.add(heap, row), 0), 0]
  const sets = [new Set(rows), new Set()]
  const list = new NumberList(vertices.memory, Int32Array)

  for (let step = 0; step < 800; step++) {
    const row = random(4) === 0 ? heaps[0] || heaps[1] : rows[random(rows.length)]
    const from = sets[0].has(row) ? 0 : 1
    const to = 1 - from
    const isMeld = random(200) === 0
    heaps[from] = members.remove(heaps[from], row)
    heaps[to] = members.add(heaps[to], row)
    if (isMeld) [heaps[to], heaps[from]] = [members.meld(heaps[0], heaps[1]), 0]
    for (const moved of isMeld ? sets[from] : [row]) sets[to].add(moved) && sets[from].delete(moved)

    const expected = inOrder(sets[from])
    const limit = random(10) === 0 ? random(30) : 0
    expect(members.smallest(heaps[from], limit)).toEqual(expected.slice(0, limit))
    expect(heaps[from]).toBe(expected[0] ?? 0)
    members.collect(heaps[from], list)
    expect(inOrder(list.view()).join()).toBe(expected.join())
  }
})
