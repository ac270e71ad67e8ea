import { expect, test } from 'vitest'
import { takeId } from '#dist/core/plan/node.js'
import { failureOf, temporaryContext, underEveryMaster } from '../support/contexts.js'
import { visits } from '../support/executor-local-state.js'

underEveryMaster((sc) => {
  test('pinned tasks find what earlier ones left, before and after a shuffle, until it is released', async () => {
    const group = takeId()
    for (let round = 1; round < 8; round += 2) {
      const parent = visits(sc, group).repartition(5)
      expect(await visits(sc, group, { parent }).collect()).toEqual(Array(5).fill(round + 1))
    }
    sc.driver.executor.release(group)
    const error = await failureOf(visits(sc, group, { mustExist: true }).collect())
    expect(error).toMatchObject({ code: 'STATE_LOST', attempts: 1 })
  })
})

test('the state of a worker that died is reported lost', async () => {
  const sc = temporaryContext({ master: 'local[2]' })
  const group = takeId()
  await visits(sc, group).collect()
  await failureOf(visits(sc, group).foreach(() => process.exit(1), { taskAttempts: 1 }))
  expect(await failureOf(visits(sc, group, { mustExist: true }).collect())).toMatchObject({ code: 'STATE_LOST' })
})
