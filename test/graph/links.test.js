import { expect, test } from 'vitest'
import { DST, pack, SRC, unpack } from '#dist/graph/impl/blocks/links.js'

const SIZE = 3000

/** About one in `step` of the rows, unevenly spread. */
const someRows = (step, salt) =>
  Int32Array.from({ length: SIZE }, (_, row) => row).filter((row) => ((row * row + salt * row) % 1009) % step === 0)

const DENSITIES = [1, 2, 7, 200].flatMap((first) => [1, 3, 300].map((second) => [first, second]))

test.each(DENSITIES)('a link of one row in %i packs what it has of one row in %i', (linkStep, rowStep) => {
  const link = someRows(linkStep, 5)
  const rows = someRows(rowStep, 11)
  const roles = Uint8Array.from(link, (row) => row % 4)
  const sparse = { rows, values: Float64Array.from(rows, (row) => row / 2) }
  for (const wanted of [undefined, SRC, DST, SRC | DST]) {
    const positions = [...link.keys()].filter((at) => rows.includes(link[at]) && (!wanted || roles[at] & wanted))
    const payload = pack(link, sparse, wanted && roles, wanted)
    expect([...(payload?.rows ?? [])]).toEqual(positions)
    expect([...(payload?.values ?? [])]).toEqual(positions.map((at) => link[at] / 2))
  }
})

test.each(DENSITIES)('payloads of one row in %i and one in %i are merged in order of sender', (...steps) => {
  const links = steps.map((step, from) => someRows(step, from))
  const delivery = links.map((link, from) => [
    from,
    { rows: Int32Array.from(link.keys()), values: new Float64Array(link.length).fill(from + 1) },
  ])
  for (const merge of [(a, b) => 10 * a + b, (a, b) => `${a} then ${b}`]) {
    const { rows, values } = unpack(links, delivery, SIZE, merge)
    const expected = [...Int32Array.from(new Set(links.flatMap((link) => [...link]))).sort()]
    const sentTo = (row) => [1, 2].filter((sent) => links[sent - 1].includes(row))
    expect([...rows]).toEqual(expected)
    expect([...values]).toEqual(expected.map((row) => sentTo(row).reduce(merge)))
  }
})
