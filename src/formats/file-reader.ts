import { SourceError } from '../core/errors.js'
import { optionName } from '../core/util/index.js'
import type { LineBlock, ObjectBlock } from './block.js'

/** How far a file has been read. */
export interface FilePosition {
  /** Just past the last record taken: in bytes of its text as UTF-8, or in rows for Parquet. */
  offset: number
  /** A CRC-32 that tells whether it is still the same file. */
  checksum: number
}

export const START: FilePosition = { offset: 0, checksum: 0 }

/** One pass through one file. */
export interface FileReader {
  readonly position: FilePosition
  /** From 0 to 1. */
  readonly progress: number | undefined
  /** Where the text starts in the file, if records can be found by seeking: in uncompressed UTF-8. */
  readonly textStart?: number | undefined
  /** Whether the next record is a last line with no line end, which `take` gives only by itself. */
  readonly isAtOpenLine?: boolean
  /** Whether there is another record. Once it has resolved to true, `take` can be called. */
  hasMore(): Promise<boolean>
  /** At most `records` records, and none that lies past `offset` unless it is the first. */
  take(records: number, offset?: number): LineBlock | ObjectBlock
  close(): Promise<void>
}

/** Reads on to a position of an earlier run, and tells whether the file is the same up to there. */
export async function reaches(
  reader: FileReader,
  end: FilePosition,
  keep?: (block: LineBlock | ObjectBlock) => void,
): Promise<boolean> {
  while (reader.position.offset < end.offset && (await reader.hasMore())) {
    const block = reader.take(Number.POSITIVE_INFINITY, end.offset)
    keep?.(block)
  }
  return reader.position.offset === end.offset && reader.position.checksum === end.checksum
}

/** As `reaches`, for a file that must be the same. */
export async function readTo(
  reader: FileReader,
  end: FilePosition,
  path: string,
  keep?: (block: LineBlock | ObjectBlock) => void,
): Promise<void> {
  if (!(await reaches(reader, end, keep))) throw replaced(path)
}

export function replaced(path: string): SourceError {
  const problem = `${path} was replaced or edited since the checkpoint read it`
  return new SourceError(
    'FILE_REPLACED',
    `${problem}: put the old file back, or start over with ${optionName('reset', true)}`,
  )
}

/** Unless a batch is to be cut exactly, it ends once it holds this much, so that it stays small in memory. */
const BATCH_BYTES = 64 * 2 ** 20
const ROW_BYTES = 128

/** The blocks of one batch, gathered from one file or several. */
export class BlockCollector {
  readonly blocks: (LineBlock | ObjectBlock)[] = []
  #records: number
  #bytes: number

  constructor({ records, exact }: { records: number; exact: boolean }) {
    this.#records = records
    this.#bytes = exact && Number.isFinite(records) ? Number.POSITIVE_INFINITY : BATCH_BYTES
  }

  get isFull(): boolean {
    return this.#records <= 0 || this.#bytes <= 0
  }

  /** Resolves to whether the file has more. `accepts` is asked before each block. */
  async fillFrom(reader: FileReader, accepts = () => true): Promise<boolean> {
    while (await reader.hasMore()) {
      if (this.isFull || !accepts()) return true
      const block = reader.take(this.#records)
      this.blocks.push(block)
      this.#records -= block.count
      this.#bytes -=
        block.kind === 'objects'
          ? block.count * ROW_BYTES
          : block.ends[block.count - 1] - block.starts[0] + 8 * block.count
    }
    return false
  }
}
