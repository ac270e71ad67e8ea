// What runs in a `ParserWorker`. Its first message says that it is ready, and each later one answers a request.
import { isDeepStrictEqual } from 'node:util'
import { parentPort } from 'node:worker_threads'
import { DeltaBlock } from '../../graph/live/deltas.js'
import type { Layout } from '../layout.js'
import { BlockParser } from './block-parser.js'
import type { ParseRequest } from './parser-worker.js'
import { SharedCopies } from './shared-copies.js'

const deltas = new DeltaBlock()
const slots: SharedCopies[] = []
// A parser keeps its JSON templates with the layout object, so both are used again for as long as they can be.
let parser: BlockParser | undefined
let layout: Layout | undefined

parentPort?.on('message', ({ slot, block, config, arrival }: ParseRequest) => {
  if (!parser?.canServe(config)) parser = new BlockParser(config, deltas)
  if (block.kind === 'lines') layout = block.layout = isDeepStrictEqual(block.layout, layout) ? layout : block.layout
  parser.clear()
  slots[slot] ??= new SharedCopies()
  const parsed = parser.read(block, arrival) ? parser.parsed : undefined
  parentPort?.postMessage(parsed && slots[slot].of(parsed))
})
parentPort?.postMessage(undefined)
