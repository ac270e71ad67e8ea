// Counts the words that a socket sends, and goes on counting after a restart. Run `nc -lk 9999`, type into it, and:
//   npx tsx examples/stateful-word-count.ts [HOST] [PORT] [CHECKPOINT]
import { StreamingContext } from 'tidegraph'

const [host = 'localhost', port = '9999', checkpoint = 'checkpoints'] = process.argv.slice(2)
const ssc = new StreamingContext({ job: 'word-count', checkpoint })

ssc
  .socketTextStream(host, Number(port))
  .flatMap((line) => line.split(/\s+/).filter(Boolean))
  .map((word) => [word, 1])
  .updateStateByKey((ones, count: number = 0) => count + ones.length, { name: 'counts' })
  .print()

await ssc.start()
await ssc.awaitTermination()
