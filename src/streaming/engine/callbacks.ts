import { AsyncLocalStorage } from 'node:async_hooks'
import type { Topology } from './topology.js'

const caller = new AsyncLocalStorage<{ topology: Topology; isOver: boolean }>()
let running = 0

/** Runs a user's output function, marked so that a `stop()` inside it does not wait for the batch it is part of. */
export async function runCallback(topology: Topology, callback: () => unknown): Promise<void> {
  const call = { topology, isOver: false }
  running++
  try {
    await caller.run(call, callback)
  } finally {
    call.isOver = true
    // While enabled, the storage slows every promise in the process.
    if (--running === 0) caller.disable()
  }
}

export function isInsideCallback(topology: Topology): boolean {
  const call = caller.getStore()
  return call?.topology === topology && !call.isOver
}
