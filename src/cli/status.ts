import type { Command } from 'commander'
import { describeCounts } from '../checkpoint/counts.js'
import type { CheckpointStatus } from '../checkpoint/index.js'
import type { KafkaPosition } from '../clients/kafka/index.js'
import { TidegraphError } from '../core/errors.js'
import { printable, withoutSecrets } from '../core/text.js'
import { addKafkaFlags } from './kafka-flags.js'

interface StatusFlags {
  job: string
  checkpoint: string
  brokers?: string
  verify?: boolean
  json?: boolean
}

type Report = ReturnType<typeof toReport>

export function define(command: Command): void {
  command
    .option('--job <name>', "the job's name", 'default')
    .option('--checkpoint <uri>', "the job's checkpoint: a folder or redis://…", 'checkpoints')
    .option('--brokers <list>', 'ask Kafka at host:port[,host:port] for the lag now, not as of the last batch')
    .option('--verify', 'read the whole checkpoint, and exit with 1 if any of it is damaged')
    .option('--json', 'print one line of JSON')
  addKafkaFlags(command).action(showStatus)
}

async function showStatus({ job, checkpoint, brokers, verify, json }: StatusFlags): Promise<void> {
  const { readStatus } = await import('../checkpoint/index.js')
  const status = await readStatus(checkpoint, job, { verify })
  if (!status)
    throw new TidegraphError('NO_CHECKPOINT', `No job ${job} has a checkpoint in ${withoutSecrets(checkpoint)}`)
  const report = toReport(job, status, brokers === undefined ? undefined : await lagAt(brokers, status))
  if (json) return console.log(toJson(report))
  for (const [name, value] of toRows(report)) if (value) console.log(name.padEnd(12) + printable(value, 2000))
  if (verify) console.log(`${'verified'.padEnd(12)}every file is whole`)
}

/** Nothing, if the job reads no topic. */
async function lagAt(brokers: string, { logged }: CheckpointStatus): Promise<number | undefined> {
  const isKafka = (position: unknown): position is KafkaPosition => Array.isArray(position)
  const { REMOVED } = await import('../streaming/index.js')
  const topics = Object.entries(logged?.plan.positions ?? {})
    .map(([name, position]) => (name.startsWith(REMOVED) ? undefined : position))
    .filter(isKafka)
    .flat()
  if (topics.length === 0) return undefined
  const { kafkaLag } = await import('../clients/kafka/index.js')
  return (await kafkaLag({ brokers: brokers.split(',') }, topics)).reduce((sum, { lag }) => sum + lag, 0)
}

function toReport(job: string, { owner, logged, stopRequested, ...status }: CheckpointStatus, kafkaLag?: number) {
  return {
    job,
    state: !owner ? 'stopped' : !owner.alive ? 'crashed' : stopRequested ? 'stopping' : 'running',
    owner: owner && { host: owner.host, pid: owner.pid, renewedAt: owner.renewedAt },
    run: status.runId,
    epoch: status.epoch,
    batch: logged?.plan.batch ?? 0,
    committed: logged?.committed ?? false,
    lag: logged?.summary.lag,
    kafkaLag,
    savepoint: status.savepoint,
    positions: logged?.plan.positions ?? {},
    summary: logged?.summary,
    checkpoint: {
      place: status.store,
      bytes: status.bytes,
      snapshot: status.snapshot,
      states: status.states,
      lacking: status.lacking,
    },
  }
}

/** A row without a value is left out. */
function toRows(report: Report) {
  const { job, state, owner, batch, committed, lag, kafkaLag, positions, summary, checkpoint, savepoint } = report
  const { place, bytes, snapshot, lacking } = checkpoint
  const graph = (['vertices', 'edges', 'components'] as const).map((name) => `${count(summary?.[name] ?? 0)} ${name}`)
  const step = committed ? 'committed' : 'being written to the sinks'
  const rows: [string, string | undefined][] = [
    ['job', `${job} (${state})`],
    ['owner', owner ? `process ${owner.pid} on ${owner.host}, last heard ${ago(owner.renewedAt)}` : 'none'],
    ['last batch', summary && batch > 0 ? `${batch}, ${step}, from ${ago(summary.time)}` : 'none'],
    ['catching up', savepoint && `${count(savepoint.records)} records of batch ${batch + 1} are saved`],
    ['graph', summary?.vertices === undefined ? undefined : graph.join(', ')],
    ['now', summary?.now === undefined ? undefined : new Date(summary.now).toJSON()],
    ['in all', describeCounts(summary?.totals)],
    ['lag', lag === undefined ? 'unknown' : `${count(lag)} records after that batch`],
    ['Kafka lag', kafkaLag === undefined ? undefined : `${count(kafkaLag)} records now`],
    ...Object.entries(positions).map(([source, at]): [string, string] => [
      'position',
      `${source} ${describePosition(at)}`,
    ]),
    ['checkpoint', `${size(bytes)} in ${place}`],
    ['snapshot', snapshot && `${size(snapshot.bytes)}, begun after batch ${snapshot.batch}, ${ago(snapshot.takenAt)}`],
    ['damaged', lacking.length > 0 ? `gone or cut short: ${lacking.join(', ')}` : undefined],
  ]
  return rows
}

/** A folder's position lists every file that it knows. */
function describePosition(position: unknown): string {
  const files = (position as { files?: unknown[] } | null)?.files
  return files ? `${count(files.length)} ${files.length === 1 ? 'file' : 'files'}` : toJson(position)
}

function toJson(value: unknown): string {
  return JSON.stringify(value, (_, item) => (typeof item === 'bigint' ? String(item) : item))
}

function count(value: number): string {
  return value.toLocaleString('en-US')
}

function size(bytes: number): string {
  const power = [3, 2, 1].find((power) => bytes >= 1000 ** power) ?? 0
  return `${(bytes / 1000 ** power).toFixed(power > 0 ? 1 : 0)} ${['bytes', 'kB', 'MB', 'GB'][power]}`
}

function ago(time: number): string {
  const seconds = Math.max(0, (Date.now() - time) / 1000)
  const [unit, length] = Object.entries({ d: 86_400, h: 3600, min: 60 }).find(
    ([, length]) => seconds >= 2 * length,
  ) ?? ['s', 1]
  return `${Math.round(seconds / length)} ${unit} ago`
}
