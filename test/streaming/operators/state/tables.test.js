import fc from 'fast-check'
import { expect, test } from 'vitest'
import { Tables } from '#dist/streaming/operators/state/tables.js'

function newStore() {
  const store = new Tables({ kind: 'test', name: 'counts', checkpointed: true })
  const table = store.table('states')
  return { store, table }
}

test('a snapshot taken while keys come and go, with the log from its start, gives the table', () => {
  const batches = fc.array(fc.array(fc.tuple(fc.nat(29), fc.boolean()), { maxLength: 12 }), {
    minLength: 12,
    maxLength: 12,
  })
  // About three values fill a chunk.
  const large = (version) => [version, new Uint8Array(25_000)]
  const versions = ({ entries }) => new Map([...entries].map(([key, [version]]) => [key, version]))
  const property = fc.property(batches, (changes) => {
    const { store, table } = newStore()
    for (let key = 0; key < 25; key++) table.set(key, large(-1))
    store.takeChanges()
    const snapshot = store.snapshot()
    const [chunks, log] = [[], []]
    for (const [batch, edits] of changes.entries()) {
      chunks.push(snapshot.next().value)
      for (const [key, keeps] of edits) keeps ? table.set(key, large(batch)) : table.delete(key)
      log.push(store.takeChanges())
    }
    expect(snapshot.next().done).toBe(true)

    const copy = newStore()
    for (const chunk of chunks) if (chunk) copy.store.loadChunk(chunk)
    for (const entry of log) copy.store.loadChanges(entry)
    copy.store.loaded()
    expect(versions(copy.table)).toEqual(versions(table))
    for (const each of [store, copy.store]) expect(each.snapshotSize() / 25_000).toBeCloseTo(table.entries.size, 0)
  })
  fc.assert(property, { seed: 1, numRuns: 100 })
})

test('a newer format is refused by name', () => {
  const entry = newStore().store.takeChanges()
  entry[0]++
  expect(() => newStore().store.loadChanges(entry)).toThrow(/"counts" is stored in format 3.*upgrade/)
})
