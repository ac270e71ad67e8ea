import type { Command } from 'commander'
import { duration, repeated } from '../flag-values.js'
import { addKafkaFlags } from '../kafka-flags.js'

export interface EraseFlags {
  job: string
  checkpoint: string
  sink?: string[]
  deadLetter?: string
  timeout?: number
  json?: boolean
}

export function define(command: Command): void {
  command
    .argument('<id...>', 'a vertex id as the graph has it, with any prefix')
    .option('--job <name>', "the job's name", 'default')
    .option('--checkpoint <uri>', "the job's checkpoint: a folder or redis://…", 'checkpoints')
    .option('--sink <uri>', "a stopped job's Redis sink, if it needs credentials; repeatable", repeated)
    .option('--dead-letter <uri>', 'likewise, for its dead letters')
    .option('--timeout <duration>', 'how long to wait for a running job (default: 5m)', duration)
    .option('--json', 'print one line of JSON')
  addKafkaFlags(command).action(async (ids: string[], flags: EraseFlags) =>
    (await import('./erase.js')).erase(ids, flags),
  )
}
