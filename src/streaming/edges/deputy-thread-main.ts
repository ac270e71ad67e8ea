// What runs in a `DeputyThread`. Its first message says that it is ready, and each later one answers an order.
import { parentPort } from 'node:worker_threads'
import { DeltaBlock } from '../../graph/live/deltas.js'
import { DeputyReader } from './deputy-reader.js'
import type { Order } from './deputy-thread.js'
import { SharedCopies } from './shared-copies.js'

const deltas = new DeltaBlock()
const slots: SharedCopies[] = []

parentPort?.on('message', ({ slot, block, brief, arrival }: Order) => {
  const deputy = new DeputyReader(brief, deltas)
  slots[slot] ??= new SharedCopies()
  const parsed = deputy.read(block, arrival) ? deputy.parsed : undefined
  parentPort?.postMessage(parsed && { ...parsed, deltas: slots[slot].of(parsed.deltas) })
})
parentPort?.postMessage(undefined)
