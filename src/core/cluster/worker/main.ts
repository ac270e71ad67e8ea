import { mkdtempSync } from 'node:fs'
import { join } from 'node:path'
import { Worker } from 'node:worker_threads'
import { relocateModulesTo, toDriverPath } from '../../closures/relocation.js'
import { messageOf } from '../../errors.js'
import { isLostData, isPermanent } from '../../failures.js'
import { Cancellation } from '../../run/cancellation.js'
import type { TaskOrder } from '../../run/protocol.js'
import { Task } from '../../run/task.js'
import type { MapOutput, Segment } from '../../shuffle/map-output.js'
import { ExecutorLocalState } from '../../storage/executor-local-state.js'
import { Scratch } from '../../storage/scratch.js'
import { withoutSecrets } from '../../text.js'
import { essenceOf } from '../../threads/messages.js'
import type { Report, SparkProgram } from '../protocol.js'
import { fromBlock, toBlock } from '../wire.js'
import { ask, beginTask, chunksFrom, endTask, nextCommand, sendPieces, vanish } from './channel.js'
import { remoteFiles, sparkCheckpoints } from './files.js'
import { sendMapOutput } from './output.js'
import { ReceivedClosures } from './received-closures.js'
import { SparkBlocks } from './spark-blocks.js'

// The entry point of a Node worker under a Spark executor. It runs one task at a time.

type Command = { kind: 'task'; stage: number; attempt: number } | { kind: 'drop'; ids: number[] }

const [folder, executor] = [process.argv[2], Number(process.argv[3])]
const closures = new ReceivedClosures()
const blocks = new SparkBlocks(closures)
const localState = new ExecutorLocalState()
const scratch = new Scratch(mkdtempSync(join(folder, 'worker-')))
const environment = {
  blocks,
  checkpoints: sparkCheckpoints(blocks),
  remoteFiles,
  localState,
  scratch,
  sharesHeap: false,
}
let running: Cancellation | undefined

relocateModulesTo(join(folder, 'modules'))
// A thread of its own, since a task that never yields would not notice that the executor has been killed.
const WATCH = `setInterval(() => process.ppid === ${process.ppid} || process.kill(process.pid, 'SIGKILL'), 250)`
new Worker(WATCH, { eval: true })
// The signal may have been meant for the task before, so the executor is asked.
process.on('SIGTERM', () => {
  if (running && ask<{ value: boolean }>({ kind: 'isCancelled' }).head.value) running.cancel(new Error('Cancelled'))
})
// An orderly exit would wait for the read that waits for the next command.
process.on('exit', () => running ?? vanish())
process.on('uncaughtException', (error) => {
  console.error(error)
  if (running) running.cancel(error)
})

for (;;) {
  const { head, blocks } = await nextCommand<Command>()
  if (head.kind === 'task') {
    running = new Cancellation()
    beginTask()
    await runTask(head, blocks, running).catch(reportFailure)
    running = undefined
    continue
  }
  for (const id of head.ids) {
    localState.drop(id)
    closures.drop(id)
  }
}

async function runTask(
  command: { stage: number; attempt: number },
  [order, ...classes]: Buffer[],
  cancellation: Cancellation,
) {
  blocks.changes.length = 0
  await closures.acceptClasses(classes)
  const program = await closures.program(command.stage)
  const { reducers, workingMemory } = program
  const steps = { ...withShuffles(fromBlock(order), program), attempt: command.attempt }
  const outcome = await new Task(program, steps, { ...environment, workingMemory }, cancellation).run()
  if (outcome.failed) throw outcome.error
  const result = reducers === 0 ? toBlock(outcome.value) : undefined
  const report = toBlock({ executor, changes: blocks.changes, updates: outcome.updates } satisfies Report)
  await closures.publishClasses()
  if (result) sendPieces({ kind: 'output' }, result)
  else sendMapOutput(outcome.value as MapOutput, reducers, scratch)
  endTask({ kind: 'done' }, report)
}

/** A shuffle is fetched when its records are first pulled. */
function withShuffles(order: TaskOrder, { shuffles }: SparkProgram): TaskOrder {
  for (const step of order.steps) {
    if (!shuffles.includes(step.node)) continue
    const request = { kind: 'shuffle', key: step.split, partition: step.partition }
    const chunks = { [Symbol.iterator]: () => chunksFrom(ask(request))[Symbol.iterator]() }
    step.split = [{ kind: 'fetched', chunks }] satisfies Segment[]
  }
  return order
}

async function reportFailure(error: unknown): Promise<void> {
  if (error instanceof Error) Reflect.set(error, 'stack', toDriverPath(String(error.stack)))
  const pack = (error: unknown) => toBlock({ executor, changes: blocks.changes, error } satisfies Report)
  let report: Buffer
  try {
    report = pack(error)
  } catch {
    report = pack(essenceOf(error))
  }
  await closures.publishClasses()
  const isFinal = isPermanent(error) || isLostData(error)
  endTask({ kind: 'failed', cause: 'error', text: withoutSecrets(messageOf(error)), isFinal }, report)
}
