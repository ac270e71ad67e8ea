import { resolve } from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import { TidegraphError } from '../../core/errors.js'
import { printable } from '../../core/text.js'
import { type Duration, type Logger, toMilliseconds } from '../../core/util/index.js'
import {
  type Block,
  BlockCollector,
  DeduplicatingLogger,
  type FilePosition,
  type FileReader,
  localDisk,
  openFile,
  reaches,
  replaced,
  START,
  type TextOptions,
  textSettingsOf,
} from '../../formats/index.js'
import { FileMatcher, hasInodeOf, type Match, namesBeforeRotation } from './file-matcher.js'
import { FolderListing, type FoundFile, hasSizeAndTime, isUnchanged } from './folder-listing.js'
import { type KnownFile, KnownFiles, type StoredFolderPosition } from './known-files.js'
import type { Source, SourceContext, TakeLimit, Taken } from './source.js'

export interface FolderOptions extends TextOptions {
  /** How long a file must have stood unchanged before it is read. Default 1 s. */
  settleTime?: Duration
}

interface OpenFile {
  file: KnownFile
  reader: FileReader
  heads: FilePosition[]
}

const NOTHING_READ: StoredFolderPosition = { version: 2, files: [] }
const FILES_A_BATCH = 64
/** Each look checks the latest files for changes, and some of the others in turn. */
const [LATEST_CHECKED, OTHERS_CHECKED] = [64, 256]
/** How many times the settle time a last line with no line end waits for one. */
const LINE_WAIT = { usual: 10, growing: 600 }
/** Buffered writers flush multiples of this. */
const BUFFER_BYTES = 4096
const NOTICES_A_LOOK = 20

/** Each file in a folder, now or later, once and oldest first. `FileMatcher` says when two files are the same. */
export class FolderSource implements Source<StoredFolderPosition> {
  readonly name: string
  readonly finite = false
  readonly #path: string
  readonly #settleTime: number
  readonly #listing: FolderListing
  readonly #matcher: FileMatcher
  /** The copies that are passed over for as long as they and their originals stay as they are. */
  readonly #copies = new Map<string, { copy: FoundFile; original: FoundFile }>()
  #logger: Logger | undefined
  #detections: DeduplicatingLogger | undefined
  #notices = 0
  #known: KnownFiles
  #names = new Set<string>()
  #looks = 0
  #queue: FoundFile[] = []
  /** The logs that had rotated files beside them when the queue was filled. */
  #rotatedLogs = new Set<string>()
  #current: OpenFile | undefined
  #hasMoved = false
  #isStopped = false

  constructor(path: string, options: FolderOptions = {}, { open = openFile, disk = localDisk } = {}) {
    const settings = textSettingsOf(options)
    this.name = resolve(path)
    this.#path = path
    this.#settleTime = toMilliseconds(options.settleTime ?? '1s', 'settleTime')
    this.#known = new KnownFiles(NOTHING_READ, path)
    this.#listing = new FolderListing(path, disk)
    this.#matcher = new FileMatcher(this.#listing, (name) => {
      const file = this.#listing.pathOf(name)
      return open(file, settings, (found) => this.#detections?.detected(file, found), disk)
    })
  }

  async recognizes(position: unknown): Promise<boolean> {
    try {
      const known = new KnownFiles(position as StoredFolderPosition, this.#path)
      // The names that it knows go first, but every file may have been rotated since.
      const isKnown = (name: string) => Number(known.named(name)?.at !== undefined)
      const names = (await this.#listing.names()).sort((a, b) => isKnown(b) - isKnown(a))
      for (const name of names.slice(0, LATEST_CHECKED)) {
        const found = await this.#listing.find(name)
        const match = found && (await this.#matcher.match(found, known))
        if (match?.kind !== 'read') continue
        await match.reader.close()
        if (match.known && match.reader.position.offset > 0) return true
      }
    } catch {
      // It is the position of another kind of source, or the folder cannot be read, which `open` will say.
    }
    return false
  }

  async open({ logger }: SourceContext, resumeAt = NOTHING_READ): Promise<StoredFolderPosition> {
    this.#logger = logger
    this.#detections = new DeduplicatingLogger(logger)
    this.#known = new KnownFiles(resumeAt, this.#path)
    if ((await this.#listing.names()).length === 0) {
      const rule = 'of subfolders, only those named like dt=2024-01-31 are read'
      logger.info(`${printable(this.#path, 1000)} has no file to read yet; ${rule}`)
    }
    return resumeAt
  }

  async take(limit: TakeLimit): Promise<Taken<StoredFolderPosition> | undefined> {
    if (this.#isStopped) return undefined
    if (!this.hasBacklog()) await this.#fillQueue()
    const batch = new BlockCollector(limit)
    let files = 0
    for (; files < FILES_A_BATCH && !batch.isFull && this.hasBacklog(); files++) {
      this.#current ??= await this.#begin(this.#queue.shift() as FoundFile)
      if (this.#current) await this.#read(this.#current, batch)
    }
    if (!this.#hasMoved) return undefined
    this.#hasMoved = false
    this.#known.forgetMissing(this.#names, files)
    return { blocks: batch.blocks, position: this.#known.position }
  }

  async replay(end: StoredFolderPosition): Promise<Block[]> {
    const known = new KnownFiles(end, this.#path)
    const blocks: Block[][] = []
    for (const { id, name, at } of known.all) {
      const before = this.#known.withId(id) ?? { at: START }
      if (at && !isDeepStrictEqual(at, before.at)) blocks.push(await this.#readAgain(name, before, at))
    }
    this.#known = known
    return blocks.flat()
  }

  hasBacklog(): boolean {
    return !this.#isStopped && (this.#current !== undefined || this.#queue.length > 0)
  }

  /** The line that a writer is in the middle of is not waited for. */
  async isCaughtUp(): Promise<boolean> {
    if (this.hasBacklog()) return false
    const unread = await this.#look()
    return unread.every((file) => this.#waitOf(file) === LINE_WAIT.growing && !this.#isReady(file))
  }

  hasEnded(): boolean {
    return this.#isStopped
  }

  async stopReading(): Promise<void> {
    this.#isStopped = true
  }

  async close(): Promise<void> {
    const current = this.#current
    this.#current = undefined
    await current?.reader.close()
  }

  /** The files that may have something unread. */
  async #look(): Promise<FoundFile[]> {
    const known = this.#known
    const names = await this.#listing.names()
    const latest = new Set(known.all.slice(-LATEST_CHECKED))
    const turns = Math.ceil(names.length / OTHERS_CHECKED)
    const look = this.#looks++
    const isChecked = (name: string, index: number) => {
      const file = known.named(name)
      const hasTurn = look === 0 || (index + look) % turns === 0
      return hasTurn || !file || file.left || latest.has(file) || this.#listing.isWatched(name)
    }
    const checked = await Promise.all(names.filter(isChecked).map((name) => this.#listing.find(name)))
    // An empty file may be one that its writer has only just made.
    const found = checked.filter((file): file is FoundFile => file !== undefined && file.size > 0)
    if (known.adoptBegun(found)) this.#hasMoved = true
    for (const [name, { copy, original }] of this.#copies) {
      const now = await Promise.all([name, original.name].map((each) => this.#listing.find(each)))
      if (!isUnchanged(copy, now[0]) || !isUnchanged(original, now[1])) this.#copies.delete(name)
    }
    const unread = found.filter((file) => {
      const before = known.named(file.name)
      return !this.#copies.has(file.name) && (!before || before.left || !isUnchanged(before, file))
    })
    this.#listing.watch(unread)
    this.#names = new Set(names)
    return unread
  }

  async #fillQueue(): Promise<void> {
    const earlier = this.#looks === 0 ? undefined : this.#names
    const ready = (await this.#look()).filter((file) => this.#isReady(file))
    this.#notices = 0
    for (const { name, left } of this.#known.all) {
      const hasJustGone = left && !this.#names.has(name) && (earlier?.has(name) ?? true)
      if (hasJustGone)
        this.#say('warn', name, 'has gone before it was read to its end; if it is found again, the rest is read')
    }
    const isInterrupted = (file: FoundFile) => {
      const known = this.#known.named(file.name)
      return Number(known?.left === 'records' && (known.modified < 0 || hasSizeAndTime(known, file)))
    }
    this.#queue = ready.sort(
      (a, b) => isInterrupted(b) - isInterrupted(a) || a.modified - b.modified || (a.name < b.name ? -1 : 1),
    )
    // Listed again, since a rotation may have come between the listing and the look at each file.
    if (ready.length > 0) this.#rotatedLogs = new Set((await this.#listing.names()).flatMap(namesBeforeRotation))
  }

  /** In settle times. */
  #waitOf(file: FoundFile): number {
    const known = this.#known.named(file.name)
    return known?.left === 'openLine' && isUnchanged(known, file) ? lineWaitOf(known) : 1
  }

  #isReady(file: FoundFile, wait = this.#waitOf(file)): boolean {
    return this.#listing.quietTime(file) >= wait * this.#settleTime
  }

  async #begin(found: FoundFile): Promise<OpenFile | undefined> {
    const match = await this.#matchInTurn(found).catch((error) => {
      if (!(error instanceof TidegraphError && error.code === 'FILE_NOT_FOUND')) throw error
    })
    if (!match) return undefined
    this.#explain(found, match)
    if (match.kind === 'copy') this.#copies.set(found.name, { copy: found, original: match.original })
    else if (match.kind !== 'read') {
      this.#save({ ...match.known, ...found, left: undefined, fate: match.kind === 'edited' ? 'edited' : undefined })
    } else {
      const { known, reader, heads } = match
      const isGrowing = known?.name === found.name && (known.isGrowing || (known.size >= 0 && found.size > known.size))
      const file: KnownFile = { id: this.#known.newId(), ...known, ...found, fate: undefined }
      return { file: { ...file, isGrowing: isGrowing || undefined }, reader, heads }
    }
    return undefined
  }

  /** A rotation may come between the look and the opening. Newer lines then wait behind the older. */
  async #matchInTurn(found: FoundFile): Promise<Match | undefined> {
    const match = await this.#matcher.match(found, this.#known)
    let isInTurn = false
    try {
      const now = await this.#listing.find(found.name)
      const hasChanged = !isUnchanged(found, now)
      const mayFollow = match.kind === 'read' && !match.known && (hasChanged || this.#rotatedLogs.has(found.name))
      if (hasChanged && now?.inode !== found.inode) this.#queue = []
      else if (now) isInTurn = !(mayFollow && (await this.#followsUnread(now)))
      if (!isInTurn && this.#queue.some(({ name }) => namesBeforeRotation(name).includes(found.name)))
        this.#queue.push(found)
    } finally {
      if (!isInTurn && match.kind === 'read') await match.reader.close()
    }
    return isInTurn ? match : undefined
  }

  /** Whether a log was rotated into a file that has yet to be read. */
  async #followsUnread(log: FoundFile): Promise<boolean> {
    for (const name of await this.#listing.names()) {
      const rotated = namesBeforeRotation(name).includes(log.name) && (await this.#listing.find(name))
      if (!rotated || rotated.size === 0 || rotated.modified > log.modified) continue
      const known = this.#known.named(name)
      const isUnread = !known || known.left === 'records' || !isUnchanged(known, rotated)
      const isCopyOfAnother = (this.#copies.get(name)?.original.name ?? log.name) !== log.name
      if (isUnread && !isCopyOfAnother && !(await this.#matcher.isCopy(rotated, log))) return true
    }
    return false
  }

  async #read({ file, reader, heads }: OpenFile, batch: BlockCollector): Promise<void> {
    const before = this.#known.withId(file.id)
    let hasMore = await batch.fillFrom(reader, () => !reader.isAtOpenLine)
    let beforeOpenLine = isDeepStrictEqual(reader.position, before?.at) ? before?.beforeOpenLine : undefined
    const isAtOpenLine = hasMore && !batch.isFull
    if (
      isAtOpenLine &&
      this.#isReady(file, lineWaitOf(file)) &&
      isUnchanged(file, await this.#listing.find(file.name))
    ) {
      beforeOpenLine = reader.position
      hasMore = await batch.fillFrom(reader)
    }
    const at = reader.position
    const left = hasMore ? (isAtOpenLine ? 'openLine' : 'records') : undefined
    if (left === 'openLine' && before?.left !== left) {
      this.#say('info', file.name, 'ends in the middle of a line, which waits for its line end')
    } else if (!before && !hasMore && at.offset === 0) this.#say('info', file.name, 'holds no records')
    const lastWhole = beforeOpenLine?.offset || at.offset
    this.#save({ ...file, at, head: heads.findLast(({ offset }) => offset <= lastWhole), left, beforeOpenLine })
    if (left !== 'records') await this.close()
  }

  /** The records of a planned batch, from whichever file has them now. */
  async #readAgain(name: string, from: Pick<KnownFile, 'at' | 'beforeOpenLine'>, to: FilePosition): Promise<Block[]> {
    for (const each of new Set([name, ...(await this.#listing.names())])) {
      const resumed = (await this.#matcher.holds(each, { at: to })) && (await this.#matcher.resume(each, from))
      if (typeof resumed !== 'object') continue
      const blocks: Block[] = []
      await reaches(resumed.reader, to, (block) => blocks.push(block)).finally(() => resumed.reader.close())
      return blocks
    }
    // If the file cannot be read at all, this says why.
    const last = await this.#matcher.resume(name, from)
    if (typeof last === 'object') await last.reader.close()
    throw replaced(this.#listing.pathOf(name))
  }

  /** Whatever is passed over or may count twice is said. */
  #explain(found: FoundFile, match: Match): void {
    const say = (text: string, level: 'info' | 'warn' = 'warn') => this.#say(level, found.name, text)
    const own = this.#known.named(found.name)
    if (match.kind === 'copy') {
      say(`is taken for a copy of ${printable(match.original.name)}, and is not read: to add it, give it another name`)
    } else if (match.kind === 'edited') say('changed after it was read, and is not read again')
    else if (!match.known) {
      if (own) say('has other content than was read under that name, and is read as a new file')
    } else if (match.known.name !== found.name) {
      const level = hasInodeOf(match.known, found) ? 'info' : 'warn'
      say(`has the content of ${printable(match.known.name)}, and what was read of that is not read again`, level)
    } else if (match.known.inode && found.size === match.known.size && found.modified !== match.known.modified) {
      say('was written again with the same content, and is not read again')
    }
    if (match.kind === 'read' && match.rereadsLine) {
      say('had its last line read before the writer had finished it; that line is now read whole as well')
    }
  }

  #say(level: 'info' | 'warn', name: string, text: string): void {
    const notices = ++this.#notices
    const more = notices === NOTICES_A_LOOK ? '. Further notes on these files are left out' : ''
    if (notices <= NOTICES_A_LOOK)
      this.#logger?.[level](`${printable(this.#listing.pathOf(name), 1000)} ${text}${more}`)
  }

  #save(file: KnownFile): void {
    this.#known.save(file)
    this.#hasMoved = true
  }
}

const lineWaitOf = ({ isGrowing, size }: KnownFile) =>
  isGrowing || size % BUFFER_BYTES === 0 ? LINE_WAIT.growing : LINE_WAIT.usual
