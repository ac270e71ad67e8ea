import { type Context, isRemote, operation, PlanNode, takeId } from '../../core/index.js'
import { withoutSecrets } from '../../core/text.js'
import { badArgument } from '../../core/util/index.js'
import { type Block, textSettingsOf } from '../../formats/index.js'
import { RECORDS_A_PARTITION } from '../operators/driver-records.js'
import { FileSource } from '../sources/file-source.js'
import { type FolderOptions, FolderSource } from '../sources/folder-source.js'
import type { JobSource, Source, SourceContext, Splits, TakeLimit, Taken } from '../sources/source.js'
import { textSource } from '../sources/text-source.js'
import { withoutTaskError } from '../task-errors.js'
import type { BlockSplit } from './file-splits.js'
import {
  type FileInput,
  readBlockSplits,
  readKept,
  recognizeFiles,
  type ScanCall,
  type ScanReport,
  scanFiles,
} from './file-tasks.js'

/** A task holds its split in memory. */
const SPLIT_BYTES = 32 * 2 ** 20

/** On a cluster, executors read files and folders. A pipe can be read only by the process that has it. */
export function textSourceOn(context: Context, path: string, options: FolderOptions): JobSource {
  if (typeof path === 'string' && isRemote(path))
    return new FileSplitSource(context, remoteInput(context, path, options))
  const source = textSource(path, options)
  const isOnDisk = source instanceof FileSource || source instanceof FolderSource
  if (!context.isCluster || !isOnDisk) return source
  const input = { group: takeId(), path: source.name, origin: path, isFolder: !source.finite, options }
  return new FileSplitSource(context, input)
}

function remoteInput(context: Context, url: string, options: FolderOptions): FileInput {
  const refuse = (reason: string) => badArgument(`textFileStream: ${withoutSecrets(url)} ${reason}`)
  if (!context.driver.remoteFiles) throw refuse('can be read only under a Spark master')
  // The URL is in the checkpoint, and in the place of every bad record.
  if (/:\/\/[^/]*:[^/]*@/.test(url)) throw refuse("must hold no password: give it in Hadoop's settings")
  textSettingsOf(options)
  const path = url.replace(/(?<=[^:/])\/+$/, '')
  return { group: takeId(), path, origin: path, isFolder: url.endsWith('/') || undefined, options }
}

/**
 * A file or folder for a job on a cluster. One executor runs an ordinary `FileSource` or `FolderSource`, so positions,
 * formats and line numbers are as on one machine. It reports only where the blocks lie, and tasks read those bytes.
 */
class FileSplitSource implements Source<unknown, Splits> {
  readonly name: string
  readonly #context: Context
  readonly #input: FileInput
  #job: SourceContext | undefined
  #position: unknown
  #last: ScanReport | undefined
  #takes = 0
  #isStopped = false

  constructor(context: Context, input: FileInput) {
    this.name = input.path
    this.#context = context
    this.#input = input
  }

  get finite(): boolean {
    return !this.#input.isFolder
  }

  async recognizes(position: unknown): Promise<boolean> {
    const compute = operation(recognizeFiles, { input: this.#input, position })
    const node = new PlanNode<boolean>({ name: 'file scan', numPartitions: 1, compute })
    const [isKnown] = await this.#context.wrap(node).collect().catch(withoutTaskError)
    return isKnown
  }

  async open(job: SourceContext, resumeAt: unknown): Promise<unknown> {
    this.#job = job
    this.#position = resumeAt
    return (await this.#ask({ kind: 'open' })).position
  }

  async take(limit: TakeLimit): Promise<Taken<unknown, Splits> | undefined> {
    if (this.hasEnded()) return undefined
    const number = ++this.#takes
    const { blockSplits, position, hasMoved } = await this.#ask({ kind: 'take', limit, number })
    return hasMoved ? { blocks: this.#splitsOf(blockSplits, number), position } : undefined
  }

  async replay(end: unknown): Promise<Splits[]> {
    const number = ++this.#takes
    return this.#splitsOf((await this.#ask({ kind: 'replay', end, number })).blockSplits, number)
  }

  hasBacklog(): boolean {
    return !this.#isStopped && this.#last?.hasBacklog === true
  }

  async isCaughtUp(): Promise<boolean> {
    return this.finite ? this.hasEnded() : (await this.#ask({ kind: 'isCaughtUp' })).isCaughtUp
  }

  hasEnded(): boolean {
    return this.#isStopped || this.#last?.hasEnded === true
  }

  progress(): number | undefined {
    return this.#last?.progress
  }

  async stopReading(): Promise<void> {
    this.#isStopped = true
  }

  /** The file is closed with its executor at the latest, so a cluster that does not answer is not waited for. */
  async close(): Promise<void> {
    if (this.#last) await this.#run({ kind: 'close' }, AbortSignal.timeout(2000)).catch(() => {})
    this.#context.driver.executor.release(this.#input.group)
  }

  async #ask(call: ScanCall): Promise<ScanReport> {
    const { logger, signal } = this.#job as SourceContext
    const [report] = await this.#run(call, signal).catch(withoutTaskError)
    for (const [level, text] of report.messages)
      logger[level](text.replaceAll(this.#input.path, () => this.#input.origin))
    this.#input.isFolder = report.isFolder
    this.#position = report.position
    this.#last = { ...report, blockSplits: [] }
    return report
  }

  #run(call: ScanCall, signal: AbortSignal): Promise<ScanReport[]> {
    const input = this.#input
    const compute = operation(scanFiles, { input, position: this.#position, call })
    const node = new PlanNode<ScanReport>({ name: 'file scan', numPartitions: 1, pinned: input.group, compute })
    return this.#context.wrap(node).collect({ signal })
  }

  #splitsOf(blockSplits: BlockSplit[], take: number): Splits[] {
    const input = this.#input
    const name = 'textFileStream'
    let kept = 0
    return runsOf(blockSplits).map((run) => {
      const count = run.reduce((sum, blockSplit) => sum + blockSplit.count, 0)
      if (run[0].byteRange) {
        const splits = grouped(run, Math.max(RECORDS_A_PARTITION, count / this.#context.defaultParallelism))
        const compute = operation(readBlockSplits, input)
        const node = new PlanNode<Block>({
          name,
          numPartitions: splits.length,
          split: (partition) => splits[partition],
          locations: (partition) => splits[partition][0].hosts ?? [],
          compute,
        })
        return { kind: 'splits', count, node }
      }
      const split = { blockSplits: run, take, first: kept }
      kept += run.length
      const compute = operation(readKept, input)
      const node = new PlanNode<Block>({ name, numPartitions: 1, pinned: input.group, split: () => split, compute })
      return { kind: 'splits', count, node }
    })
  }
}

/** Cuts the block splits into runs in which all have a byte range, or none has. */
function runsOf(blockSplits: BlockSplit[]): BlockSplit[][] {
  const runs: BlockSplit[][] = []
  for (const [index, blockSplit] of blockSplits.entries()) {
    if (index === 0 || !blockSplit.byteRange !== !blockSplits[index - 1].byteRange) runs.push([])
    runs[runs.length - 1].push(blockSplit)
  }
  return runs
}

/** Splits of about `records` records each. */
function grouped(blockSplits: BlockSplit[], records: number): BlockSplit[][] {
  const splits: BlockSplit[][] = []
  let room = { records: 0, bytes: 0 }
  for (const blockSplit of blockSplits) {
    if (room.records <= 0 || room.bytes <= 0) {
      splits.push([])
      room = { records, bytes: SPLIT_BYTES }
    }
    splits[splits.length - 1].push(blockSplit)
    room.records -= blockSplit.count
    room.bytes -= blockSplit.byteRange?.length ?? 0
  }
  return splits
}
