import { constants } from 'node:os'

const SIGNALS = ['SIGINT', 'SIGTERM'] as const
const stoppers = new Set<(signal: string) => void>()
let wasSignalled = false

function onSignal(signal: (typeof SIGNALS)[number]): void {
  if (wasSignalled) process.exit(128 + constants.signals[signal])
  wasSignalled = true
  for (const stop of stoppers) stop(signal)
}

/** The first signal calls `stop`, for every job in the process; a second one exits. Returns how to undo it. */
export function stopOnSignals(stop: (signal: string) => void): () => void {
  if (stoppers.size === 0) for (const signal of SIGNALS) process.on(signal, onSignal)
  stoppers.add(stop)
  return () => {
    stoppers.delete(stop)
    if (stoppers.size > 0) return
    for (const signal of SIGNALS) process.off(signal, onSignal)
    wasSignalled = false
  }
}
