import { isDeepStrictEqual } from 'node:util'
import { type Chunks, type Input, isRemote, type Task } from '../../core/index.js'
import { groupBy, type Logger } from '../../core/util/index.js'
import { type Block, type Disk, localDisk, textSettingsOf } from '../../formats/index.js'
import { FileSource } from '../sources/file-source.js'
import { type FolderOptions, FolderSource } from '../sources/folder-source.js'
import type { Source, TakeLimit } from '../sources/source.js'
import { type BlockSplit, openRecordingSplits, readByteRange, readThrough } from './file-splits.js'
import { HadoopDisk } from './hadoop-disk.js'

/** A file or folder, as tasks know it. */
export interface FileInput {
  /** Pins its scan to one executor, and is the scan's key in that executor's local state. */
  group: number
  /** A URL or an absolute path, since executors have working folders of their own. */
  path: string
  /** As the user gave it, for the places of bad records. */
  origin: string
  /** For a URL, unknown until the first scan. */
  isFolder: boolean | undefined
  options: FolderOptions
}

export type ScanCall =
  | { kind: 'open' | 'isCaughtUp' | 'close' }
  | { kind: 'take'; limit: TakeLimit; number: number }
  | { kind: 'replay'; end: unknown; number: number }

/** A source's answer to a call, with the places of its blocks instead of the blocks. */
export interface ScanReport {
  blockSplits: BlockSplit[]
  position: unknown
  isFolder: boolean
  hasMoved: boolean
  hasBacklog: boolean
  hasEnded: boolean
  isCaughtUp: boolean
  progress: number | undefined
  messages: [level: keyof Logger, text: string][]
}

/** The current batch and the one read ahead. */
const TAKES_KEPT = 2

/** A `FileSource` or `FolderSource`, kept open on an executor. It finds where records begin and end, which takes one pass. */
class Scan {
  position: unknown
  /** By take: the blocks of files that allow no seeking, which would otherwise be read from their start again. */
  readonly kept = new Map<number, Block[]>()
  readonly source: Source & Pick<FileSource, 'recognizes'>
  readonly disk: Disk
  readonly #blockSplits = new WeakMap<Block, BlockSplit>()
  readonly #messages: ScanReport['messages'] = []

  constructor({ path, isFolder, options }: FileInput, disk: Disk) {
    this.disk = disk
    this.source = new (isFolder ? FolderSource : FileSource)(path, options, {
      open: openRecordingSplits(this.#blockSplits),
      disk,
    })
  }

  async open(position: unknown): Promise<this> {
    const at = (level: keyof Logger) => (text: string) => void this.#messages.push([level, text])
    const logger = { debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error') }
    const { signal } = new AbortController()
    this.position = await this.source.open({ job: '', logger, signal, wake() {} }, position)
    return this
  }

  async answer(call: ScanCall): Promise<ScanReport> {
    const { source } = this
    const taken =
      call.kind === 'replay'
        ? { blocks: await source.replay(call.end), position: call.end }
        : call.kind === 'take' && (await source.take(call.limit))
    const { blocks = [], position = this.position } = taken || {}
    const blockSplits = blocks.map((block) => this.#blockSplits.get(block) as BlockSplit)
    this.position = position
    if (blocks.length > 0 && 'number' in call) {
      this.kept.set(
        call.number,
        blocks.filter((_, index) => !blockSplits[index].byteRange),
      )
      for (const number of [...this.kept.keys()].slice(0, -TAKES_KEPT)) this.kept.delete(number)
    }
    return {
      blockSplits,
      position,
      isFolder: !source.finite,
      hasMoved: Boolean(taken),
      hasBacklog: source.hasBacklog(),
      hasEnded: source.hasEnded(),
      isCaughtUp: call.kind === 'isCaughtUp' && (await source.isCaughtUp()),
      progress: source.progress?.(),
      messages: this.#messages.splice(0),
    }
  }
}

/** A scan that is gone, or that an earlier attempt has moved on, is opened again at the driver's position. */
export async function scanFiles(
  { task }: Input,
  { input, position, call }: { input: FileInput; position: unknown; call: ScanCall },
): Promise<Chunks<ScanReport>> {
  const { localState } = task.environment
  const known = localState.get<Scan>(input.group, 0)
  // While it is in use, another attempt must not find it.
  localState.drop(input.group)
  if (known?.disk instanceof HadoopDisk) known.disk.during(task)
  const isUsable = known && call.kind !== 'close' && isDeepStrictEqual(known.position, position)
  if (!isUsable) await known?.source.close()
  if (call.kind === 'close') return []
  const scan = isUsable ? known : await (await newScan(input, task)).open(position)
  try {
    const report = await scan.answer(call)
    localState.set(input.group, 0, scan)
    return [[report]]
  } catch (error) {
    await scan.source.close()
    throw error
  }
}

/** Whether a position that was stored under another name is of this file or folder. */
export async function recognizeFiles(
  { task }: Input,
  { input, position }: { input: FileInput; position: unknown },
): Promise<Chunks<boolean>> {
  return [[await (await newScan(input, task)).source.recognizes(position)]]
}

async function newScan(input: FileInput, task: Task): Promise<Scan> {
  const disk = diskOf(input, task)
  const isFolder = input.isFolder ?? (disk instanceof HadoopDisk && (await disk.isFolder(input.path)))
  return new Scan({ ...input, isFolder }, disk)
}

function diskOf({ path }: FileInput, task: Task): Disk {
  return isRemote(path) ? new HadoopDisk().during(task) : localDisk
}

/** A split of plain text. */
export async function readBlockSplits(
  { split, task }: Input<never, BlockSplit[]>,
  input: FileInput,
): Promise<Chunks<Block>> {
  const [disk, settings] = [diskOf(input, task), textSettingsOf(input.options)]
  const blocks: Block[] = []
  for (const blockSplit of split) blocks.push(...(await readByteRange(disk, blockSplit, settings)))
  return withUserPaths(blocks, input, disk)
}

/** Blocks without a byte range: from the scan's memory, starting at its block `first`, or else from the file. */
export async function readKept(
  {
    split: { blockSplits, take, first },
    task,
  }: Input<never, { blockSplits: BlockSplit[]; take: number; first: number }>,
  input: FileInput,
): Promise<Chunks<Block>> {
  const disk = diskOf(input, task)
  const kept = task.environment.localState.get<Scan>(input.group, 0)?.kept.get(take)
  if (kept) return withUserPaths(kept.slice(first, first + blockSplits.length), input, disk)
  const blocks: Block[] = []
  for (const ofFile of groupBy(blockSplits, ({ path }) => path).values()) {
    blocks.push(...(await readThrough(disk, ofFile, textSettingsOf(input.options))))
  }
  return withUserPaths(blocks, input, disk)
}

/** Gives the blocks the user's path, and one `layout` object for each file, since readers compare it by identity. */
function withUserPaths(blocks: Block[], { path, origin, isFolder }: FileInput, disk: Disk): Chunks<Block> {
  const firsts = new Map<string, Block & { origin: string }>()
  return blocks.map((block) => {
    if (block.kind === 'messages') return [block]
    if (!firsts.has(block.origin)) firsts.set(block.origin, block)
    const { layout } = firsts.get(block.origin) as typeof block
    return [
      {
        ...block,
        layout,
        origin: isFolder ? disk.join(origin, block.origin.slice(path.length).replace(/^[/\\]/, '')) : origin,
      },
    ]
  })
}
