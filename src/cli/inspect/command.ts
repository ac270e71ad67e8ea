import type { Command } from 'commander'
import type { LiveGraphOptions } from '../../index.js'
import { duration, positiveInteger } from '../flag-values.js'
import { addInputFlags, type InputFlags } from '../input-flags.js'
import { addKafkaFlags } from '../kafka-flags.js'

export interface InspectFlags extends InputFlags, Pick<LiveGraphOptions, 'window' | 'weighted'> {
  limit: number
  wait?: number
}

const EXAMPLES = `
Examples:
  tidegraph inspect payments.csv
  tidegraph inspect events.jsonl --model model.json
  tidegraph inspect kafka://localhost:9092/shop.public.orders --src-field customer --dst-field product`

export function define(command: Command): void {
  command
    .argument('<source>', 'as for run')
    .option('--limit <deltas>', 'how many to show, for each rule of a model', positiveInteger, 10)
    .option('--wait <duration>', 'how long to wait for a socket or pipe that is silent (default: 3s)', duration)
    .option('--window <duration>', 'check the records as a run with a window would', duration)
    .option('--weighted', 'check the records as a run with weighted ranks would')
  addKafkaFlags(addInputFlags(command))
    .addHelpText('after', EXAMPLES)
    .action(async (source: string, flags: InspectFlags) =>
      (await import('./inspect-source.js')).inspectSource(source, flags),
    )
}
