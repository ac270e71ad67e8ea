// What runs in a `ParserWorker`. Its first message says that it is ready, and each later one answers a request.
import { parentPort } from 'node:worker_threads'
import { DeltaBlock } from '../../graph/live/deltas.js'
import { BlockParser } from './block-parser.js'
import type { ParseRequest } from './parser-worker.js'
import { SharedCopies } from './shared-copies.js'

const deltas = new DeltaBlock()
const slots: SharedCopies[] = []

parentPort?.on('message', ({ slot, block, config, arrival }: ParseRequest) => {
  const parser = new BlockParser(config, deltas)
  slots[slot] ??= new SharedCopies()
  const parsed = parser.read(block, arrival) ? parser.parsed : undefined
  parentPort?.postMessage(parsed && { ...parsed, deltas: slots[slot].of(parsed.deltas) })
})
parentPort?.postMessage(undefined)
