import { setImmediate } from 'node:timers/promises'
import { vi } from 'vitest'

/** The messages of the process warnings that some work gives. Each distinct message is given once in a process. */
export async function warningsOf(work) {
  const emit = vi.spyOn(process, 'emitWarning').mockImplementation(() => {})
  try {
    await work()
    await setImmediate()
    return emit.mock.calls.map(([message]) => message)
  } finally {
    emit.mockRestore()
  }
}
