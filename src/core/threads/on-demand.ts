import type { Program, Workers } from '../run/protocol.js'
import { lazy } from '../util/collections.js'

/** Workers whose code is loaded by the first job, so that a program under `local` never loads a parser. */
export function onDemand(size: number, create: () => Promise<Workers>): Workers {
  const created = lazy(create)
  let workers: Workers | undefined
  return {
    size,
    async load(program: Program) {
      workers = await created()
      return workers.load(program)
    },
    fetch: async (worker, id, partition) => workers?.fetch(worker, id, partition),
    drop: (id) => workers?.drop(id),
    stop: async () => workers?.stop(),
  }
}
