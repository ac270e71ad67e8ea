import { type MessagePort, parentPort, workerData } from 'node:worker_threads'
import { receive } from '../closures/receive.js'
import { Cancellation } from '../run/cancellation.js'
import type { Outcome, Program, TaskOrder } from '../run/protocol.js'
import { type Environment, Task } from '../run/task.js'
import { Broadcast } from '../shared/broadcast.js'
import { type BlockChange, BlockStore } from '../storage/block-store.js'
import { checkpointFiles } from '../storage/checkpoint-files.js'
import { ExecutorLocalState } from '../storage/executor-local-state.js'
import { Scratch } from '../storage/scratch.js'
import { ClassExchange } from './class-exchange.js'
import { type Command, packOutcome, type Reply, transferOf, unpack, type WorkerSetup } from './messages.js'

// The entry point of a worker thread.

const port = parentPort as MessagePort
const { memory, scratchFolder } = workerData as WorkerSetup
const scratch = new Scratch(scratchFolder)
const changes: BlockChange[] = []
const blocks = new BlockStore(memory.cache, scratch, (change) => changes.push(change))
const localState = new ExecutorLocalState()
const environment: Environment = {
  blocks,
  checkpoints: checkpointFiles,
  localState,
  scratch,
  workingMemory: memory.working,
  sharesHeap: false,
}
const classes = new ClassExchange()
const broadcasts = new Map<number, Broadcast<unknown>>()
/** A program that could not be unpacked fails each of its tasks. */
const programs = new Map<number, Promise<unknown>>()
const running = new Map<number, Cancellation>()
let commands: Promise<unknown> = Promise.resolve()
let replies: Promise<unknown> = Promise.resolve()

port.on('message', (command: Command) => {
  commands = commands.then(() => obey(command))
})

async function obey(command: Command): Promise<unknown> {
  switch (command.kind) {
    case 'class':
      return classes.accept(command.name, command.serialized, broadcasts)
    case 'broadcast':
      return broadcasts.set(command.id, new Broadcast(command.id, await receive(command.serialized, broadcasts)))
    case 'load': {
      const program = receive(command.serialized, broadcasts)
      programs.set(command.stage, program)
      return program.catch(() => {})
    }
    case 'unload':
      return programs.delete(command.stage)
    case 'task':
      return answer(command.call, async (cancellation) => {
        const program = (await programs.get(command.stage)) as Program
        return new Task(program, unpack<TaskOrder>(command.packet), environment, cancellation).run()
      })
    case 'fetch':
      return answer(command.call, async () => {
        return { failed: false, value: blocks.copyOf(command.id, command.partition), updates: new Map() }
      })
    case 'cancel':
      return running.get(command.call)?.cancel(new Error('Cancelled'))
    case 'drop':
      broadcasts.delete(command.id)
      localState.drop(command.id)
      return blocks.drop(command.id)
  }
}

/** Starts the work, and replies when it ends. Later commands do not wait for it. */
function answer(call: number, work: (cancellation: Cancellation) => Promise<Outcome>): void {
  const cancellation = new Cancellation()
  running.set(call, cancellation)
  cancellation
    .race(work(cancellation))
    .then(packOutcome, (error) => packOutcome({ failed: true, error }))
    .then((packet) => {
      running.delete(call)
      replies = replies.then(async () => {
        await printed()
        const named = (await classes.unsent()).map(({ name, serialized }) => ({ name, serialized }))
        port.postMessage(
          { call, packet, classes: named, changes: changes.splice(0) } satisfies Reply,
          transferOf(packet),
        )
      })
    })
}

/** A thread's output goes through the driver a write at a time, and what is left when the thread ends is lost. */
async function printed(): Promise<void> {
  for (const stream of [process.stdout, process.stderr]) {
    if (stream.writableLength > 0) await new Promise((resolve) => stream.write('', resolve))
  }
}
