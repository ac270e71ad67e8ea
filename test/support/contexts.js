import { appendFileSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Context } from 'tidegraph'
import { afterAll, describe, onTestFinished } from 'vitest'
import { sharedCluster } from './cluster.js'
import { temporaryFolder } from './files.js'

/** The address of the Spark cluster under `npm run test:cluster`, where suites run on it alone. */
export const CLUSTER = process.env.TIDEGRAPH_TEST_CLUSTER ? (await sharedCluster()).master : undefined

export const MASTERS = CLUSTER ? [CLUSTER] : ['local', 'local[2]']

/** Declares a suite once for each master, with a context that its tests share. */
export function underEveryMaster(declare, options = {}) {
  describe.each(MASTERS)('%s', (master) => {
    const sc = new Context({ master, ...options })
    afterAll(() => sc.stop())
    declare(sc)
  })
}

/** Has streams keep their states in shards on its threads, as they do on a cluster's executors. */
export class ClusterLike extends Context {
  get isCluster() {
    return true
  }
}

/** A context that is stopped when the current test ends. */
export function temporaryContext(options, Kind = Context) {
  const sc = new Kind(options)
  onTestFinished(() => sc.stop())
  return sc
}

/** A counter that tasks on any thread can add to, and that no retry takes back. */
export const sharedCounter = () => new Int32Array(new SharedArrayBuffer(4))

/** As `sharedCounter`, in a file, so that other processes can add to it too. `add` gives the new total. */
export function tally() {
  const path = join(temporaryFolder(), 'tally')
  writeFileSync(path, '')
  const total = () => statSync(path).size
  const add = (amount = 1) => {
    appendFileSync(path, '.'.repeat(amount))
    return total()
  }
  return { add, total }
}

/** What a promise rejects with. */
export const failureOf = (promise) =>
  promise.then(
    () => Promise.reject(new Error('It should have failed')),
    (error) => error,
  )
