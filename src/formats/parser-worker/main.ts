// What runs in a `ParserWorker`. Its first message says that it is ready, and each later one answers an order.
import { parentPort } from 'node:worker_threads'
import { DeltaBlock } from '../../graph/live/deltas.js'
import { BlockParser } from './block-parser.js'
import type { Order } from './parser-worker.js'
import { SharedCopies } from './shared-copies.js'

const deltas = new DeltaBlock()
const slots: SharedCopies[] = []

parentPort?.on('message', ({ slot, block, brief, arrival }: Order) => {
  const deputy = new BlockParser(brief, deltas)
  slots[slot] ??= new SharedCopies()
  const parsed = deputy.read(block, arrival) ? deputy.parsed : undefined
  parentPort?.postMessage(parsed && { ...parsed, deltas: slots[slot].of(parsed.deltas) })
})
parentPort?.postMessage(undefined)
