import { accessSync, constants, createWriteStream } from 'node:fs'
import { dirname } from 'node:path'
import { pipeline } from 'node:stream/promises'
import type { GraphView } from '../index.js'

/** Checks now that the file can be written, so that a long run is not wasted, and gives the function that writes it. */
export function prepareDump(path: string): (graph: GraphView) => Promise<void> {
  accessSync(dirname(path), constants.W_OK)
  return (graph) => pipeline(linesOf(graph), createWriteStream(path))
}

async function* linesOf(graph: GraphView): AsyncIterable<string> {
  for await (const { id, component, label, rank } of graph.vertices()) {
    yield `${JSON.stringify({ id, component, label, rank })}\n`
  }
}
