import { readStates, readStatus } from '../checkpoint/index.js'
import { TidegraphError } from '../core/errors.js'
import type { Checkpointable } from '../core/index.js'
import { withoutSecrets } from '../core/text.js'
import { badArgument } from '../core/util/index.js'
import { StoredGraph } from '../graph/live/index.js'
import { listed } from '../sql/internal.js'
import { metadataReader } from '../streaming/index.js'
import type { SqlFlags } from './sql/command.js'

/** The job's graph as of its last logged batch, and what it has learned of its input. It only reads, so the job may be running. */
export async function readGraph({ job, checkpoint, graph: wanted }: SqlFlags) {
  const absent = () =>
    new TidegraphError('NO_CHECKPOINT', `No job ${job} has a checkpoint in ${withoutSecrets(checkpoint)}`)
  const status = await readStatus(checkpoint, job)
  if (!status) throw absent()
  const names = status.states.filter(({ kind }) => kind === 'graph').map(({ name }) => name)
  const name = wanted ?? (names.length === 1 ? names[0] : undefined)
  if (name === undefined || !names.includes(name)) {
    const advice =
      names.length > 0 ? `Choose one of its graphs with --graph: ${listed(names)}` : 'It keeps none in its checkpoint'
    throw badArgument(`Which graph of the job ${job}? ${advice}`)
  }
  let graph = new StoredGraph()
  // Called again if the job prunes a file meanwhile.
  const create = () => {
    graph = new StoredGraph()
    return graph as Partial<Checkpointable> as Checkpointable
  }
  let schema: unknown
  const keepSchema = (value: unknown) => {
    schema = value
  }
  const states = new Map([[name, { kind: 'graph', create }], metadataReader(name, keepSchema)])
  if (!(await readStates(checkpoint, job, states))) throw absent()
  return { graph, schema }
}
