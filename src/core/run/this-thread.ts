import type { MemoryShares } from '../settings.js'
import { BlockStore } from '../storage/block-store.js'
import { checkpointFiles } from '../storage/checkpoint-files.js'
import { ExecutorLocalState } from '../storage/executor-local-state.js'
import type { Scratch } from '../storage/scratch.js'
import type { LoadedStage, Program, WorkerListener, Workers } from './protocol.js'
import { type Environment, Task } from './task.js'

/** The master `local`: tasks run on the caller's thread, and nothing is copied. */
export class ThisThread implements Workers {
  readonly size = 1
  readonly #environment: Environment & { blocks: BlockStore }

  constructor(memory: MemoryShares, scratch: Scratch, listener: WorkerListener) {
    const blocks = new BlockStore(memory.cache, scratch, (change) => listener.blockChanged(0, change))
    this.#environment = {
      blocks,
      checkpoints: checkpointFiles,
      localState: new ExecutorLocalState(),
      scratch,
      workingMemory: memory.working,
      sharesHeap: true,
    }
  }

  load(program: Program): LoadedStage {
    return {
      run: (_, order, cancellation) =>
        cancellation.race(new Task(program, order, this.#environment, cancellation).run()),
      unload() {},
    }
  }

  async fetch(_: number, id: number, partition: number) {
    return this.#environment.blocks.copyOf(id, partition)
  }

  drop(id: number): void {
    this.#environment.blocks.drop(id)
    this.#environment.localState.drop(id)
  }

  async stop(): Promise<void> {
    this.#environment.blocks.clear()
    this.#environment.localState.clear()
  }
}
