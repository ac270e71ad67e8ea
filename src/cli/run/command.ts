import type { Command } from 'commander'
import type { LiveGraphOptions } from '../../index.js'
import { duration, oneOf, positiveInteger, positiveNumber, repeated, size } from '../flag-values.js'
import { addInputFlags, type InputFlags } from '../input-flags.js'
import { addKafkaFlags } from '../kafka-flags.js'
import type { SourceFlags } from '../sources.js'
import { addUiFlags, type UiFlags } from '../ui-flags.js'
import { addResultFlags, type ResultFlags } from './result-flags.js'
import { addStandingFlags, type StandingFlags } from './standing-flags.js'

export interface RunFlags
  extends InputFlags,
    SourceFlags,
    UiFlags,
    ResultFlags,
    StandingFlags,
    Omit<LiveGraphOptions, 'distances' | 'programs'> {
  job: string
  sink?: string[]
  webhookSecret?: string
  json?: boolean
  dump?: string
  deadLetter?: string
  onBadRecord: 'skip' | 'fail'
  batchInterval?: number
  batchSpan?: number
  maxBatch?: number
  maxRate?: number
  untilIdle?: boolean
  master?: string
  sparkConf?: string[]
  checkpoint?: string
  reset?: boolean
  requireCheckpoint?: boolean
  newSources?: boolean
  snapshotEvery?: number
  leaseTimeout?: number
}

const EXAMPLES = `
Every flag can also be set as a variable, such as TIDEGRAPH_BATCH_INTERVAL=500ms.

Examples:
  tidegraph run follows.txt.gz --dump ranks.jsonl
  tidegraph run payments.csv --src-field payer --dst-field payee --weight-field amount --weighted
  tidegraph run payments.csv --triangles --distances-from @fraudsters.txt --dump risk.csv
  tidegraph run kafka://localhost:9092/payments --job payments --sink redis://localhost --window 7d`

export function define(command: Command): void {
  command
    .argument(
      '<source...>',
      'a file, a folder to watch, - for standard input, tcp://host:port or kafka://host:port/topic',
    )
    .option('--job <name>', "names the checkpoint and the sinks' keys", 'default')
    .optionsGroup('Results:')
    .option('--sink <uri>', 'a .jsonl file, or a redis, kafka, postgres or https URL; repeatable', repeated)
    .option('--webhook-secret <secret>', "signs a webhook's requests; better set as TIDEGRAPH_WEBHOOK_SECRET")
    .option('--json', 'print one JSON line a batch, and nothing else')
    .option('--dump <file>', 'on exit, write every vertex to a .jsonl, .csv or .gexf file')
    .optionsGroup('The graph:')
    .option('--vertices <file>', 'a table of vertices with their properties; repeatable', repeated)
    .option('--window <duration>', 'let edges expire, such as 7d', duration)
    .option('--simple', 'keep one edge a pair')
    .option('--undirected', 'ranks flow both ways, and "a b" is "b a"')
    .option('--weighted', 'ranks follow weights')
    .option('--tolerance <error>', 'the bound on the mean rank error (default: 1e-3)', positiveNumber)
    .option('--max-memory <size>', "the most memory that the graph may take (default: 80% of the machine's)")
    .optionsGroup('Batches:')
    .option('--batch-interval <duration>', 'the time between batches when there is no backlog (default: 1s)', duration)
    .option('--batch-span <duration>', 'end a batch at every multiple of this in event time, such as 1h', duration)
    .option('--max-batch <records>', 'the most records in a batch (default: adaptive)', positiveInteger)
    .option('--max-rate <records>', 'the most records read in a second', positiveNumber)
    .option('--until-idle', 'exit once all that the sources hold is committed')
    .option('--master <url>', 'where tasks run: local, local[N], local[*] or a Spark master (default: local)')
    .option('--spark-conf <key=value>', 'a setting for the Spark master; repeatable', repeated)
    .optionsGroup('Checkpoints:')
    .option('--checkpoint <uri>', 'a folder, redis://host or none (default: checkpoints/ for an endless source)')
    .option('--reset', 'start the job over, sinks included')
    .option('--require-checkpoint', 'refuse to start if the job has no checkpoint there')
    .option('--new-sources', 'keep the state although one source has taken the place of another')
    .option('--snapshot-every <duration>', 'snapshot at least this often (default: as the log grows)', duration)
    .option('--lease-timeout <duration>', 'how long a silent owner keeps the job (default: 10s)', duration)
    .optionsGroup('Bad records:')
    .option('--on-bad-record <action>', 'skip or fail', oneOf('skip', 'fail'), 'skip')
    .option('--dead-letter <uri>', 'a sink that takes each skipped record whole')
    .optionsGroup('Reading Kafka:')
    .option('--from <start>', 'where a new job starts: earliest, latest or a time (default: earliest)')
    .option('--on-data-loss <action>', 'fail or continue when unread records are gone', oneOf('fail', 'continue'))
    .option('--group-id <name>', 'the consumer group that shows the lag (default: tidegraph-JOB)')
    .option('--max-kafka-batch-bytes <size>', 'the most that a record batch may decompress to (default: 64m)', size)
  addResultFlags(command)
  addStandingFlags(command)
  addUiFlags(command.optionsGroup('The dashboard:'))
  addKafkaFlags(addInputFlags(command))
    .addHelpText('after', EXAMPLES)
    .action(async (sources: string[], flags: RunFlags) => (await import('./run-job.js')).runJob(sources, flags))
}
