import type { Command } from 'commander'
import { duration } from '../flag-values.js'
import { addUiFlags, type UiFlags } from '../ui-flags.js'
import { fraudGraph } from './fraud-graph.js'
import { syntheticPayments } from './synthetic-payments.js'

export function define(command: Command): void {
  command.option('--duration <duration>', 'when to end (default: never on a terminal, else 15s)', duration)
  addUiFlags(command).action(demo)
}

async function demo(flags: UiFlags & { duration?: number }): Promise<void> {
  const { consoleSink, StreamingContext } = await import('../../index.js')
  const { runToEnd } = await import('../run-to-end.js')
  const length = flags.duration ?? (process.stdout.isTTY ? Infinity : 15_000)
  const ssc = new StreamingContext({ job: 'demo', batchInterval: '500ms' })
  const graph = fraudGraph(ssc.receiverStream(syntheticPayments(length), { name: 'payments' }))
  graph.writeTo(consoleSink())

  console.log('Synthetic payments: users pay shops and each other, each with a device and a card.')
  console.log('Rings of mule accounts share those, and so are the largest components. Two queries watch their money.')
  console.log('A payment stays in the graph for 8 seconds. For your own data: npm start -- run FILE\n')
  await runToEnd(ssc, graph, { ...flags, ui: flags.ui ?? (process.stdout.isTTY || undefined) })
}
