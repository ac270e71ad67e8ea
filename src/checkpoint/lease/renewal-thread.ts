import { setTimeout as sleep } from 'node:timers/promises'
import { parentPort, workerData } from 'node:worker_threads'
import { STOP_POLL_MS } from '../../clients/redis/index.js'
import { TidegraphError, UnavailableError } from '../../core/errors.js'
import { openStore } from '../stores/open-store.js'
import type { RenewalNews, RenewalOrder } from './keep.js'

const { uri, job, lease } = workerData as RenewalOrder
const tell = (news: RenewalNews) => parentPort?.postMessage(news)
const store = await openStore(uri, job, { knownToWork: true })
const writer = store.writer(lease)

for (let toldToStop = false; ; await sleep(STOP_POLL_MS)) {
  try {
    if (!(await writer.renew()) || toldToStop) continue
    toldToStop = true
    tell({ type: 'stop' })
  } catch (error) {
    // The job's own writes report an outage.
    if (error instanceof UnavailableError) continue
    if (!(error instanceof TidegraphError)) throw error
    tell({ type: 'lost', code: error.code, message: error.message })
    break
  }
}
store.close()
