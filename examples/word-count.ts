// Prints the commonest words of some text files: npx tsx examples/word-count.ts FILES [MASTER]
import { Context } from 'tidegraph'

const [files = 'README.md', master = 'local[*]'] = process.argv.slice(2)
const sc = new Context({ master })

const counts = sc
  .textFile(files)
  .flatMap((line) => line.toLowerCase().match(/[\p{L}\p{N}']+/gu) ?? [])
  .map((word) => [word, 1])
  .reduceByKey((a, b) => a + b)

for (const [word, count] of await counts.sortBy(([word, count]) => [-count, word]).take(10)) console.log(count, word)
await sc.stop()
