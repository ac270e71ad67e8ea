import { AsyncLocalStorage } from 'node:async_hooks'
import type { RunState } from './run-state.js'

const caller = new AsyncLocalStorage<{ run: RunState; isOver: boolean }>()
let running = 0

/** Runs a user's output function, marked so that a `stop()` inside it does not wait for the batch it is part of. */
export async function runCallback(run: RunState, callback: () => unknown): Promise<void> {
  const call = { run, isOver: false }
  running++
  try {
    await caller.run(call, callback)
  } finally {
    call.isOver = true
    // While enabled, the storage slows every promise in the process.
    if (--running === 0) caller.disable()
  }
}

export function isInsideCallback(run: RunState): boolean {
  const call = caller.getStore()
  return call?.run === run && !call.isOver
}
