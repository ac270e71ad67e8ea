import fc from 'fast-check'
import { ADD_EDGE, DeltaBlock, REMOVE_EDGE, REMOVE_VERTEX, UPSERT_VERTEX } from '#dist/graph/live/deltas.js'

const OPS = { add: ADD_EDGE, remove: REMOVE_EDGE, upsert: UPSERT_VERTEX, removeVertex: REMOVE_VERTEX }

/** Records are `{ op, src, dst, id, weight, time, kind, srcKinds, dstKinds, props }`. A vertex's id is its `src`. */
export function deltasOf(records) {
  const deltas = new DeltaBlock()
  const keyOf = (id) => (id === undefined ? Number.NaN : deltas.keyOf(id))
  for (const { op = 'add', src, dst, id, weight, time, kind, srcKinds, dstKinds, props } of records) {
    const row = deltas.push(OPS[op], keyOf(src), keyOf(dst))
    if (id !== undefined) deltas.setEdgeId(row, keyOf(id))
    if (weight !== undefined) deltas.setWeight(row, weight)
    if (time !== undefined) deltas.setTime(row, time)
    if (kind || srcKinds || dstKinds) deltas.setKinds(row, deltas.kindCode({ kind, srcKinds, dstKinds }))
    if (props) deltas.setProperties(row, props)
    deltas.hasOwnTimes ||= time !== undefined
  }
  return deltas
}

const some = (...values) => fc.constantFrom(...values)

/** Records on a few vertices, so that cycles, parallel edges and self-loops are common. Times mostly rise. */
export function records({ vertices = 5, minLength = 0, maxLength = 60, isBare = false } = {}) {
  const vertex = fc.integer({ min: 1, max: vertices }).map((number) => `v${number}`)
  const id = fc.integer({ min: 1, max: 5 * vertices }).map((number) => `e${number}`)
  const kinds = some(undefined, undefined, ['User'], ['Device'])
  const details = {
    id: fc.oneof(id, some(undefined)),
    weight: some(0.1, 0.2, 0.7, 3, 5, 1e17, undefined),
    step: some(0, 1, 1, 2, -3, 9),
    kind: some('PAID', 'PAID', 'USES', undefined),
    srcKinds: kinds,
    dstKinds: kinds,
    props: some(undefined, { n: 1 }, { n: 2, channel: 'card' }, { channel: 'transfer' }),
  }
  const record = fc.oneof(
    { weight: 12, arbitrary: fc.record({ src: vertex, dst: vertex, ...(isBare ? {} : details) }) },
    { weight: 3, arbitrary: fc.record({ op: some('remove'), src: vertex, dst: vertex }) },
    { weight: isBare ? 0 : 2, arbitrary: fc.record({ op: some('remove'), id }) },
    {
      weight: 3,
      arbitrary: fc.record({
        op: some('upsert'),
        src: vertex,
        srcKinds: kinds,
        props: some({ flagged: true }, { flagged: false }, { n: 1 }, { n: 2 }),
      }),
    },
    { weight: 1, arbitrary: fc.record({ op: some('removeVertex'), src: vertex }) },
  )
  return fc.array(record, { minLength, maxLength, size: 'max' }).map((all) => {
    let now = 0
    return all.map(({ step, ...rest }) => {
      now += Math.max(0, step ?? 0)
      return step === undefined ? rest : { ...rest, time: now + Math.min(0, step) }
    })
  })
}
