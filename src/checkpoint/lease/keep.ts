import { Worker } from 'node:worker_threads'
import { CheckpointError, messageOf } from '../../core/errors.js'
import { ownFile } from '../../core/util/index.js'
import type { Lease } from '../stores/store.js'

export interface RenewalOrder {
  uri: string
  job: string
  lease: Lease
}

export type RenewalNews = { type: 'stop' } | { type: 'lost'; code: string; message: string }

export interface LeaseListener {
  onStopFlag(): void
  onLost(error: CheckpointError): void
}

/** Renews a lease from a thread of its own, so that a long batch cannot lose it. Gives the call that ends this. */
export function keepLease(order: RenewalOrder, listener: LeaseListener): () => Promise<void> {
  // Flags such as `--input-type` or a TypeScript loader are meant for the program, and would break or slow the thread.
  const thread = new Worker(ownFile('./renewal-thread.js', import.meta.url), { workerData: order, execArgv: [] })
  thread.on('message', (news: RenewalNews) => {
    if (news.type === 'stop') listener.onStopFlag()
    else listener.onLost(new CheckpointError(news.code, news.message))
  })
  thread.on('error', (cause) => {
    listener.onLost(new CheckpointError('LEASE_FAILED', `Cannot renew the job's lease: ${messageOf(cause)}`, { cause }))
  })
  thread.unref()
  return async () => {
    thread.removeAllListeners('message')
    await thread.terminate()
  }
}
