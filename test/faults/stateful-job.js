// The job that stateful.test.js kills: windows and both kinds of state, from a file of pairs into a file sink.
// Rate and batch are capped so that a tick is three batches; the clock is driven here, so that a run takes no time.
import { fileSink, ManualClock, StreamingContext } from 'tidegraph'
import { statefulStreams } from '../support/stateful.js'

const { input, output, checkpoint, shape, master } = JSON.parse(process.argv[2])
const clock = new ManualClock()
const ssc = new StreamingContext({
  clock,
  master,
  maxBatch: 4,
  maxRate: 12,
  checkpoint: { uri: checkpoint, snapshotEvery: '1ms' },
})

const pairs = ssc.textFileStream(input).map((line) => JSON.parse(line))
const streams = Object.entries({ input: pairs, ...statefulStreams(pairs, shape) })
const [first, ...others] = streams.map(([name, stream]) =>
  stream.transform((rdd, { time }) => rdd.map((record) => ({ time, name, record }))),
)
first.union(...others).writeTo(fileSink(output))

await ssc.start()
while (ssc.status().state !== 'stopped') await clock.advance()
await ssc.awaitTermination()
