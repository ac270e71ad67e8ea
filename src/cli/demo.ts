import type { Command } from 'commander'
import { duration } from './flag-values.js'
import { syntheticPayments } from './synthetic-payments.js'

export function addDemoCommand(program: Command): void {
  program
    .command('demo')
    .description('run the pipeline on a synthetic stream of payments, in which rings form and dissolve')
    .option('--duration <duration>', 'when to end (default: never on a terminal, else 15s)', duration)
    .action(demo)
}

async function demo(flags: { duration?: number }): Promise<void> {
  const { consoleSink, StreamingContext } = await import('../index.js')
  const length = flags.duration ?? (process.stdout.isTTY ? Infinity : 15_000)
  const ssc = new StreamingContext({ job: 'demo', batchInterval: '500ms' })
  const graph = ssc.receiverStream(syntheticPayments(length), { name: 'payments' }).toGraph({ window: '8s' })
  graph.writeTo(consoleSink())

  console.log('Synthetic payments: customers pay shops, and rings of mule accounts form and dissolve.')
  console.log('A payment stays in the graph for 8 seconds. For your own data: npm start -- run FILE\n')
  await ssc.start()
  await ssc.awaitTermination()
}
