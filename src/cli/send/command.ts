import type { Command } from 'commander'
import { positiveInteger } from '../flag-values.js'
import { addInputFlags, type InputFlags } from '../input-flags.js'
import { addKafkaFlags } from '../kafka-flags.js'

export interface SendFlags extends InputFlags {
  partitions?: number
  raw?: boolean
}

const EXAMPLES = `
Records are keyed by edge, so that the changes to one edge keep their order.

Examples:
  tidegraph send follows.txt.gz kafka://localhost:9092/follows
  tidegraph send payments.csv kafka://localhost:9092/payments --src-field payer --dst-field payee --partitions 4`

export function define(command: Command): void {
  command
    .argument('<file>', 'a file, a folder of files, or - for standard input')
    .argument('<topic>', 'kafka://host:port/topic')
    .option('--partitions <count>', 'for a topic that has to be created (default: 1)', positiveInteger)
    .option('--raw', 'send each line as it stands, unread, in order and to one partition')
  addKafkaFlags(addInputFlags(command))
    .addHelpText('after', EXAMPLES)
    .action(async (file: string, topic: string, flags: SendFlags) =>
      (await import('./send-file.js')).sendFile(file, topic, flags),
    )
}
