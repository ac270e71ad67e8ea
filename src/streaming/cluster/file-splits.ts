import { crc32 } from 'node:zlib'
import {
  type Block,
  type Disk,
  type FilePosition,
  type FileReader,
  Framer,
  type Layout,
  type LineBlock,
  localDisk,
  type ObjectBlock,
  openFile,
  openOn,
  readTo,
  replaced,
  type TextSettings,
} from '../../formats/index.js'

/** Where a block of records lies in a file. */
export interface BlockSplit {
  path: string
  count: number
  from: FilePosition
  to: FilePosition
  /** Present if the block can be read by seeking: in uncompressed UTF-8 that is not one JSON array. */
  byteRange?: ByteRange
  /** In a distributed file system: the hosts that hold its start. */
  hosts?: string[]
}

interface ByteRange {
  /** The bytes from the first record's start to the last one's end, and their CRC-32. */
  start: number
  length: number
  checksum: number
  firstLine: number
  layout: Layout | undefined
}

/** Opens files as `openFile` does, and records in `blockSplits` where each block comes from. */
export function openRecordingSplits(blockSplits: WeakMap<Block, BlockSplit>): typeof openFile {
  return async (path, settings, onDetection, disk = localDisk) => {
    const hostsAt = await disk.hostsOf?.(path)
    const reader = await openFile(path, settings, onDetection, disk)
    return {
      get position() {
        return reader.position
      },
      get progress() {
        return reader.progress
      },
      get isAtOpenLine() {
        return reader.isAtOpenLine === true
      },
      hasMore: () => reader.hasMore(),
      close: () => reader.close(),
      take(records, offset) {
        const from = reader.position
        const block = reader.take(records, offset)
        const to = reader.position
        const byteRange = byteRangeOf(block, to, reader.textStart)
        blockSplits.set(block, {
          path,
          count: block.count,
          from,
          to,
          byteRange,
          hosts: byteRange && hostsAt?.(byteRange.start),
        })
        return block
      },
    } satisfies FileReader
  }
}

function byteRangeOf(
  block: LineBlock | ObjectBlock,
  to: FilePosition,
  textStart: number | undefined,
): ByteRange | undefined {
  if (textStart === undefined || block.kind !== 'lines' || block.layout?.nesting === 'array') return undefined
  const bytes = block.bytes.subarray(block.starts[0], block.ends[block.count - 1])
  return {
    // A position is one past its record's end.
    start: textStart + to.offset - 1 - bytes.length,
    length: bytes.length,
    checksum: crc32(bytes),
    firstLine: block.firstLine + (block.lineOffsets?.[0] ?? 0),
    layout: block.layout,
  }
}

/** Reads just the split's bytes, and cuts them into the same records as the scan did. */
export async function readByteRange(
  disk: Disk,
  { path, count, byteRange }: BlockSplit,
  settings: TextSettings,
): Promise<Block[]> {
  const { start, length, checksum, firstLine, layout } = byteRange as ByteRange
  const file = await openOn(disk, path)
  // With its line end, without which an empty last line would be no record.
  const { buffer, bytesRead } = await file
    .read(Buffer.allocUnsafeSlow(length + 1), 0, length + 1, start)
    .finally(() => file.close())
  if (bytesRead < length || crc32(buffer.subarray(0, length)) !== checksum) throw replaced(path)
  // The file may have grown since, so that the byte after its last record is no line end.
  const isLineEnd = bytesRead > length && (buffer[length] === 10 || buffer[length] === 13)
  const framer = new Framer(path, settings, { layout, onDetection() {} })
  const framed = [...framer.push(buffer.subarray(0, isLineEnd ? length + 1 : length)), ...framer.flush(true)]
  if (framed.reduce((sum, { block }) => sum + block.count, 0) !== count) throw replaced(path)
  return framed.map(({ block }) => ({ ...block, firstLine: block.firstLine + firstLine - 1 }))
}

/** Reads through a file from its start, for block splits that follow one another in it. */
export async function readThrough(disk: Disk, blockSplits: BlockSplit[], settings: TextSettings): Promise<Block[]> {
  const [{ path, from }] = blockSplits
  const blocks: Block[] = []
  const reader = await openFile(path, settings, () => {}, disk)
  try {
    await readTo(reader, from, path)
    await readTo(reader, blockSplits[blockSplits.length - 1].to, path, (block) => blocks.push(block))
  } finally {
    await reader.close()
  }
  return blocks
}
