import type { FileHandle } from 'node:fs/promises'
import { crc32 } from 'node:zlib'
import {
  type AsyncBuffer,
  type ParquetScan,
  parquetMetadataAsync,
  parquetScan,
  parquetSchema,
  type RowGroup,
} from 'hyparquet'
import { compressors } from 'hyparquet-compressors'
import { LimitError, messageOf, SourceError } from '../../core/errors.js'
import { optionName } from '../../core/util/index.js'
import type { ObjectBlock } from '../block.js'
import { assignColumns } from '../detect/columns.js'
import type { Detection } from '../detect/detect-layout.js'
import { readConventions, warningsAbout } from '../detect/values.js'
import { type FilePosition, type FileReader, START } from '../file-reader.js'
import { describeLayout, type Layout, plainLayout } from '../layout.js'
import { usedColumns } from '../model/columns.js'
import type { Settings } from '../options.js'
import { BLOCK_RECORDS } from '../text/scanners.js'

const SAMPLE_ROWS = 1000
const FOOTER_BYTES = 2 ** 16
/** A value takes a place in an array, however few bits it was stored in. */
const VALUE_BYTES = 8

/** A pass through a Parquet file, which holds one row group at a time. */
export class ParquetFileReader implements FileReader {
  position: FilePosition = START
  readonly #file: FileHandle
  readonly #path: string
  readonly #settings: Settings
  #scan!: ParquetScan
  #layout!: Layout
  #names: string[] = []
  /** The columns that are used; the others are not even unpacked. */
  #isUsed: (column: number) => boolean = () => true
  /** Of the footer, which records the place, size and range of every column in every row group. */
  #checksum = 0
  #columns: ArrayLike<unknown>[] = []
  #group = { rowStart: 0, rowEnd: 0 }
  #nextGroup = 0

  constructor(file: FileHandle, path: string, settings: Settings) {
    this.#file = file
    this.#path = path
    this.#settings = settings
  }

  async open(size: number): Promise<Detection> {
    const slice = async (start: number, end = size) => {
      if (!(start >= 0 && start <= end && end <= size)) throw new Error('it points outside itself')
      const { buffer } = await this.#file.read(new Uint8Array(end - start), 0, end - start, start)
      return buffer.buffer
    }
    const file: AsyncBuffer = { byteLength: size, slice }
    await this.#guarded(async () => {
      const metadata = await parquetMetadataAsync(file)
      this.#names = parquetSchema(metadata).children.map(({ element }) => element.name)
      this.#scan = await parquetScan({ file, metadata, compressors })
      this.#checksum = crc32(new Uint8Array(await slice(Math.max(0, size - FOOTER_BYTES))))
    })
    this.#checkSizes(this.#scan.metadata.row_groups)
    const sample = (await this.hasMore()) ? this.#rows(0, Math.min(SAMPLE_ROWS, this.#group.rowEnd)) : []
    return this.#detect(
      sample.map((row) => row.map((value) => (value instanceof Date ? value.toJSON() : String(value ?? '')))),
    )
  }

  get progress(): number {
    return this.position.offset / Math.max(1, Number(this.#scan.metadata.num_rows))
  }

  async hasMore(): Promise<boolean> {
    while (this.position.offset >= this.#group.rowEnd) {
      const group = this.#scan.ranges[this.#nextGroup++]
      if (!group) return false
      const read = (column: string, index: number) =>
        this.#isUsed(index) ? this.#scan.readColumn({ ...group, column }) : []
      this.#columns = await this.#guarded(() => Promise.all(this.#names.map(read)))
      this.#group = group
    }
    return true
  }

  take(records: number, last = Number.POSITIVE_INFINITY): ObjectBlock {
    const from = this.position.offset
    const to = Math.min(from + Math.min(records, BLOCK_RECORDS), this.#group.rowEnd, last)
    this.position = { offset: to, checksum: this.#checksum }
    const values = this.#rows(from, to)
    return {
      kind: 'objects',
      count: to - from,
      values,
      origin: this.#path,
      firstRecord: from + 1,
      layout: this.#layout,
    }
  }

  close(): Promise<void> {
    return this.#file.close()
  }

  #checkSizes(groups: RowGroup[]): void {
    const limit = this.#settings.maxRowGroupBytes
    const index = groups.findIndex((group) => unpackedBytes(group) > limit)
    if (index < 0) return
    const problem = `it unpacks to ${unpackedBytes(groups[index])} bytes, which is more than ${limit}`
    const advice = `write smaller row groups, or raise ${optionName('maxRowGroupBytes')}`
    throw new LimitError('ROW_GROUP_TOO_LARGE', `${this.#path} row group ${index + 1}: ${problem}; ${advice}`)
  }

  #detect(sample: string[][]): Detection {
    const settings = this.#settings
    const layout = plainLayout(settings, 'parquet')
    // The unnamed index of a data frame is no column of the user's.
    const names = this.#names.map((name) => (/^__index_level_\d+__$/.test(name) ? '' : name))
    assignColumns(layout, names, sample, settings, this.#path)
    const timeColumn = layout.columns.time
    readConventions(layout, sample, () => sample.map((row) => row[timeColumn]), settings, this.#path)
    this.#layout = layout
    const used = settings.model ? usedColumns(settings.model, names) : Object.values(layout.columns)
    if (settings.model || settings.properties === false) this.#isUsed = (column) => used.includes(column)
    const description = describeLayout(layout, names.length, settings.properties !== false, settings.model)
    return { layout, skip: 0, description, warnings: warningsAbout(layout, sample, [], settings) }
  }

  #rows(from: number, to: number): unknown[][] {
    const first = from - this.#group.rowStart
    return Array.from({ length: to - from }, (_, row) => this.#columns.map((column) => column[first + row]))
  }

  async #guarded<T>(read: () => Promise<T>): Promise<T> {
    try {
      return await read()
    } catch (cause) {
      throw new SourceError('BAD_PARQUET', `${this.#path} cannot be read as Parquet: ${messageOf(cause)}`, { cause })
    }
  }
}

function unpackedBytes({ columns }: RowGroup): number {
  let bytes = 0
  for (const { meta_data: column } of columns) {
    if (column) bytes += Number(column.total_uncompressed_size) + VALUE_BYTES * Number(column.num_values)
  }
  return bytes
}
