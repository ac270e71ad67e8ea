import { isDeepStrictEqual } from 'node:util'
import { SourceError } from '../../core/errors.js'
import { type FilePosition, type FileReader, reaches, replaced, START } from '../../formats/index.js'
import { type FolderListing, type FoundFile, hasSizeAndTime, isUnchanged } from './folder-listing.js'
import type { KnownFile, KnownFiles } from './known-files.js'
import { PeekedReader } from './peeked-reader.js'

/** A reader that stands where a known file was left. If `rereadsLine`, its last line has been finished since. */
export interface Resumed {
  reader: FileReader
  rereadsLine?: boolean
}

export type Match =
  /** Without `known`, it is new. `heads` are the positions after its first two records. */
  | ({ kind: 'read'; known?: KnownFile; heads: FilePosition[] } & Resumed)
  /** It is a known file that has no more to read, or that was edited within what has been read. */
  | { kind: 'spent' | 'edited'; known: KnownFile }
  /** It is a rotation's copy of a file that is still there. */
  | { kind: 'copy'; original: FoundFile }

/** For a folder in which all files begin alike: how many of the latest are ranked, and how many of the best are opened. */
const [MOST_ALIKE, MOST_COMPARED] = [1000, 16]

const unpacked = (name: string) => name.replace(/\.(gz|zst|bz2|xz|zip)$/i, '')
/** `edges.log` for `edges.log.1.gz` and `edges.log-20240131`. */
const unrotated = (name: string) => unpacked(name).replace(/(\.[a-z]\w*)[._-]\d[\d._T-]*$/i, '$1')
/** `edges.log` for `edges-2024-01-31.log`. */
const undated = (name: string) => unpacked(name).replace(/[._-]\d{4}-?\d\d-?\d\d[\d._T-]*(?=\.[a-z]\w*$)/i, '')

/** The names that a file may have had before a rotation gave it this one. */
export const namesBeforeRotation = (name: string): string[] =>
  [unrotated(name), undated(name)].filter((each) => each !== name)

/** Tells of a known file whether a rotation could have given it this name. It is asked of many, so it rules most out cheaply. */
function rotatedInto(name: string): (known: KnownFile) => boolean {
  const [stem, plain] = [unrotated(name), undated(name)]
  return (known) => known.name === plain || (known.name.startsWith(stem) && unrotated(known.name) === stem)
}

export const hasInodeOf = (known: KnownFile, { inode }: FoundFile): boolean =>
  inode !== undefined && inode === known.inode
const hasTimeOf = (known: KnownFile, { modified }: FoundFile) =>
  Math.floor(modified / 1000) === Math.floor(known.modified / 1000)

/**
 * Tells which known file a found one is. It must begin with all that was read of that file. Under another name, the
 * known file must also have left its own, and the inode, the time or the name must show a renaming or a rotation: equal
 * content alone may be a second delivery, which counts.
 */
export class FileMatcher {
  readonly #listing: FolderListing
  readonly #open: (name: string) => Promise<FileReader>

  constructor(listing: FolderListing, open: (name: string) => Promise<FileReader>) {
    this.#listing = listing
    this.#open = open
  }

  async match(found: FoundFile, files: KnownFiles): Promise<Match> {
    const reader = new PeekedReader(await this.#open(found.name))
    try {
      await reader.peek(2)
      const match = await this.#matchKnown(found, reader.heads, files)
      if (match) await reader.close()
      return match ?? { kind: 'read', heads: reader.heads, reader }
    } catch (error) {
      await reader.close()
      throw error
    }
  }

  async #matchKnown(found: FoundFile, heads: FilePosition[], files: KnownFiles): Promise<Match | undefined> {
    const own = files.named(found.name)
    const others = [undefined, ...heads]
      .flatMap((head) => files.withHead(head).slice(-MOST_ALIKE))
      .filter((known) => known !== own)
    const mayBeRotated = rotatedInto(found.name)
    const rankOf = (known: KnownFile) =>
      4 * Number(hasInodeOf(known, found)) + 2 * Number(mayBeRotated(known)) + Number(hasTimeOf(known, found))
    const likely = others
      .map((known) => ({ known, rank: rankOf(known) }))
      .filter(({ rank }) => rank > 0)
      .sort((a, b) => b.rank - a.rank)
      .map(({ known }) => known)
    // The longest match wins, since a short file may be how a longer one begins.
    const candidates = [...(own ? [own] : []), ...likely.slice(0, MOST_COMPARED)].sort(
      (a, b) => (b.at?.offset ?? Number.MAX_VALUE) - (a.at?.offset ?? Number.MAX_VALUE),
    )
    let shorterThan: KnownFile | undefined
    for (const known of candidates) {
      const original = known !== own && (await this.#inPlace(known, found))
      if (original && (await this.isCopy(found, original))) return { kind: 'copy', original }
      // The original may have been truncated while the two were compared.
      if (original && (!mayBeRotated(known) || (await this.#inPlace(known, found)))) continue
      if (!known.at) {
        if (hasSizeAndTime(known, found)) return { kind: 'spent', known }
      } else {
        const resumed = await this.resume(found.name, known)
        if (typeof resumed === 'object') return { kind: 'read', known, heads, ...resumed }
        // A copy lacks the lines that were written between it and the truncation.
        const isEarlier = known.head && mayBeRotated(known) && found.modified <= known.modified + 1000
        if (resumed === 'shorter' && known !== own && isEarlier) shorterThan ??= known
      }
    }
    if (shorterThan) return { kind: 'spent', known: shorterThan }
    if (own && (own.head ? heads.some((head) => isDeepStrictEqual(head, own.head)) : found.size >= own.size)) {
      if (own.left === 'records') throw replaced(this.#listing.pathOf(found.name))
      if (own.head || !own.inode || hasInodeOf(own, found)) return { kind: 'edited', known: own }
    }
    return undefined
  }

  /** Reads a file up to where `known` was left, or says why it is another. */
  async resume(name: string, known: Pick<KnownFile, 'at' | 'beforeOpenLine'>): Promise<Resumed | 'shorter' | 'other'> {
    const { at = START, beforeOpenLine } = known
    const reader = await this.#open(name)
    let isSame = false
    try {
      isSame = await reaches(reader, at)
    } finally {
      if (!isSame) await reader.close()
    }
    if (isSame) return { reader }
    if (reader.position.offset < at.offset) return 'shorter'
    const earlier = beforeOpenLine && (await this.resume(name, { at: beforeOpenLine }))
    return typeof earlier === 'object' ? { ...earlier, rereadsLine: true } : 'other'
  }

  /** Whether a file can be read, and begins with what was read of `known`. */
  async holds(name: string, known: Pick<KnownFile, 'at' | 'beforeOpenLine'>): Promise<boolean> {
    const resumed = await this.resume(name, known).catch((error) => {
      if (!(error instanceof SourceError)) throw error
    })
    if (typeof resumed === 'object') await resumed.reader.close()
    return typeof resumed === 'object'
  }

  /** The file under `known`'s name, if it is still that one. */
  async #inPlace(known: KnownFile, found: FoundFile): Promise<FoundFile | undefined> {
    const there = known.fate === 'replaced' ? undefined : await this.#listing.find(known.name)
    if (!there || (hasInodeOf(known, found) && !hasInodeOf(known, there))) return undefined
    if ((known.at ? isUnchanged : hasSizeAndTime)(known, there) && !known.fate) return there
    return known.at && (await this.holds(known.name, known)) ? there : undefined
  }

  /** Whether a file is a rotation's copy of `original`, which has not been truncated yet. */
  async isCopy({ name }: FoundFile, original: FoundFile): Promise<boolean> {
    if (unpacked(name) !== original.name && unrotated(name) !== original.name) return false
    const reader = await this.#open(name)
    let beforeOpenLine: FilePosition | undefined
    try {
      while (await reader.hasMore()) {
        if (reader.isAtOpenLine && reader.position.offset > 0) beforeOpenLine = reader.position
        reader.take(Number.POSITIVE_INFINITY)
      }
    } finally {
      await reader.close()
    }
    return this.holds(original.name, { at: reader.position, beforeOpenLine })
  }
}
