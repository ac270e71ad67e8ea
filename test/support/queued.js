import { Context, ManualClock, StreamingContext } from 'tidegraph'
import { afterAll, describe } from 'vitest'
import { ClusterLike } from './contexts.js'
import { clusterContext, collectBatches, recordingLogger } from './streams.js'

export const likeACluster = () => new ClusterLike({ master: 'local[2]', defaultParallelism: 3 })

const SETUPS = {
  local: () => new Context({ master: 'local' }),
  'local[2]': () => new Context({ master: 'local[2]' }),
  'local[2] as a cluster': likeACluster,
}

/** Declares the same tests under each master. They share its context, since starting threads is slow. */
export const underEachMaster = (declare) => under(SETUPS, declare)

/** For tests of what only a cluster does. */
export const onCluster = (declare) => under({ 'local[2] as a cluster': likeACluster }, declare)

function under(setups, declare) {
  if (clusterContext) return describe('on Spark', () => declare(clusterContext))
  describe.each(Object.keys(setups))('%s', (name) => {
    const context = setups[name]()
    afterAll(() => context.stop())
    declare(context)
  })
}

/** Runs one tick for each array of the first input, and gives the batches of the stream that `build` makes. */
export async function batchesOf(context, build, ...inputs) {
  const clock = new ManualClock()
  const ssc = new StreamingContext({ context, clock, logger: recordingLogger(), stopOnSignals: false })
  const batches = collectBatches(build(...inputs.map((input) => ssc.queueStream([...input]))))
  await ssc.start()
  await clock.advance(inputs[0].length * 1000).finally(() => ssc.stop())
  return batches
}

/** For results whose order is not promised. */
export const sorted = (records) => records.toSorted((a, b) => (JSON.stringify(a) < JSON.stringify(b) ? -1 : 1))
