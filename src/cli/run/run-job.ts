import { keyPrefix } from '../../clients/redis/index.js'
import { SourceError } from '../../core/errors.js'
import { badArgument, createLogger } from '../../core/util/index.js'
import { type GraphChange, needsWeights } from '../../graph/live/index.js'
import { type CheckpointOptions, Context, consoleSink, type GraphStream, StreamingContext } from '../../index.js'
import { schemaOf, sinkFromUri } from '../../sinks/index.js'
import type { Sink, SinkBatch } from '../../streaming/index.js'
import { whenOutputCloses } from '../closed-output.js'
import { edgeOptionsOf } from '../input-flags.js'
import { runToEnd } from '../run-to-end.js'
import { parseSource, unionOf } from '../sources.js'
import type { RunFlags } from './command.js'
import { prepareDump } from './dump.js'
import { showProgress } from './progress-bar.js'
import { resultOptionsOf } from './result-flags.js'
import { addStandingQueries } from './standing-flags.js'

export async function runJob(names: string[], flags: RunFlags): Promise<void> {
  const sparkConf = flags.sparkConf && Object.fromEntries(flags.sparkConf.map(sparkSetting))
  // It outlives the job: on a cluster, the dump is read from its executors.
  const context = new Context({ master: flags.master, ...(sparkConf && { sparkConf }) })
  try {
    await runOn(context, names, flags)
  } finally {
    await context.stop()
  }
}

async function runOn(context: Context, names: string[], flags: RunFlags): Promise<void> {
  const { job, batchInterval, maxBatch, maxRate, untilIdle, onBadRecord } = flags
  const { window, simple, undirected, weighted, tolerance, maxMemory } = flags
  const options = { window, simple, undirected, weighted, tolerance, maxMemory, ...(await resultOptionsOf(flags)) }
  const sources = names.map(parseSource)
  const endless = sources.some(({ kind }) => kind !== 'file')
  const webhook = { secret: flags.webhookSecret }
  const deadLetterKeys = {
    redis: { prefix: `${keyPrefix(job)}dead-letters:` },
    postgres: { schema: schemaOf(`dead_letters_${job}`) },
    webhook: { ...webhook, name: 'dead-letters' },
  }
  const ssc = new StreamingContext({
    ...{ job, batchInterval, maxBatch, maxRate, untilIdle, onBadRecord, context },
    checkpoint: checkpointOf(flags, endless),
    deadLetter: flags.deadLetter === undefined ? undefined : sinkFromUri(flags.deadLetter, deadLetterKeys),
  })
  const edges = { ...edgeOptionsOf(flags), window, undirected, weighted: needsWeights(options) }
  const graph = unionOf(ssc, sources, edges, flags).toGraph({ ...edges, ...options, batchSpan: flags.batchSpan })
  await addStandingQueries(graph, flags)
  for (const uri of flags.sink ?? []) graph.writeTo(sinkFromUri(uri, { webhook }))
  report(ssc, graph, flags)
  const dump = flags.dump === undefined ? undefined : prepareDump(flags.dump, { undirected })
  const seen = { records: 0, rejected: 0, resumed: false, progress: 1 }
  ssc.batches$.subscribe(({ batch, records, rejected }) => {
    seen.resumed ||= seen.records === 0 && batch > 1
    seen.records += records
    seen.rejected += rejected
    seen.progress = ssc.status().progress ?? 1
  })

  const hasRun = await runToEnd(ssc, graph, flags)
  if (!endless && !seen.resumed && seen.records > 0 && seen.rejected === seen.records) {
    const advice = 'See what was detected with tidegraph inspect'
    throw new SourceError('NO_USABLE_RECORD', `None of the ${seen.records} records could be used. ${advice}`)
  }
  if (!dump || !hasRun) return
  await graph.read(dump)
  // A file that was closed before its end no longer tells how far it got.
  if ((ssc.status().progress ?? seen.progress) < 1)
    createLogger().warn('The dump is partial: the job was stopped before the end of its input')
}

function sparkSetting(text: string): [key: string, value: string] {
  const [, key, value] = /^([^=]+)=(.*)$/s.exec(text) ?? []
  if (key) return [key, value]
  throw badArgument('--spark-conf takes KEY=VALUE, such as spark.executor.memory=4g')
}

function checkpointOf(flags: RunFlags, endless: boolean): CheckpointOptions | undefined {
  const { checkpoint: uri = endless ? 'checkpoints' : 'none', reset, snapshotEvery, leaseTimeout } = flags
  if (uri === '') throw badArgument('--checkpoint must be a folder, a Redis URL or none')
  const { requireCheckpoint: required, newSources } = flags
  if (uri === 'none' && required)
    throw badArgument('--require-checkpoint needs --checkpoint to name a folder or a Redis')
  return uri === 'none' ? undefined : { uri, reset, required, newSources, snapshotEvery, leaseTimeout }
}

function report(ssc: StreamingContext, graph: GraphStream, { json, sink, dump, deadLetter }: RunFlags): void {
  if (json) {
    // The lines are printed after the commit, and so not by a sink. A job needs an output, hence the empty one.
    graph.writeTo({ name: 'standard output', write() {} })
    ssc.batches$.subscribe((summary) => process.stdout.write(`${JSON.stringify(summary)}\n`))
  } else graph.writeTo(withEventsOnly(consoleSink()))
  showProgress(ssc)
  whenOutputCloses(() => {
    // Stopping would leave the other outputs cut short.
    if (sink ?? dump ?? deadLetter)
      createLogger().warn('Standard output was closed. The job goes on for its other outputs')
    else ssc.stop({ graceful: false }).catch(() => {})
  })
}

/** For a sink that reads only merges and splits. Making every vertex's change again for it would slow each batch. */
function withEventsOnly(sink: Sink): Sink {
  async function* recordsOf({ graph, records }: SinkBatch<GraphChange>) {
    if (!graph?.componentChanges) return yield* records
    for (const change of graph.componentChanges()) if (change.type !== 'component') yield [change]
  }
  return { ...sink, write: (batch) => sink.write({ ...batch, records: recordsOf(batch) }) }
}
