import {
  compressionOf,
  compressionOfEntry,
  isZip,
  listZip,
  MAGIC_BYTES,
  onlyEntry,
  unpack,
  type ZipEntry,
} from '../core/util/index.js'
import { cannotRead, type DiskFile } from './disk.js'

const CHUNK_BYTES = 256 * 1024
const SPARE_BYTES = 16 * 1024

/** The bytes of an open file, or of the files in it if it is a zip archive. */
export class FileContent {
  /** Its first bytes, unless it is a pipe. */
  head: Buffer = Buffer.alloc(0)
  /** Of a zip archive. */
  entries: ZipEntry[] | undefined
  readonly path: string
  readonly size: number
  readonly #file: DiskFile
  #bytesRead = 0

  private constructor(file: DiskFile, path: string, size: number) {
    this.#file = file
    this.path = path
    this.size = size
  }

  static async of(file: DiskFile, path: string): Promise<FileContent> {
    const stats = await file.stat()
    if (stats.isDirectory()) throw cannotRead(path, { code: 'EISDIR' })
    const content = new FileContent(file, path, stats.size)
    if (!stats.isFile()) return content
    const { buffer, bytesRead } = await file.read(Buffer.alloc(MAGIC_BYTES), 0, MAGIC_BYTES, 0)
    content.head = buffer.subarray(0, bytesRead)
    if (isZip(content.head)) content.entries = await content.#list()
    return content
  }

  /** The name of its compression, if it has one. */
  get packing(): string | undefined {
    return this.entries ? 'zip' : compressionOf(this.head, this.path)?.name
  }

  /** How much of it has been read, from 0 to 1. */
  get progress(): number | undefined {
    return this.size === 0 ? undefined : Math.min(1, this.#bytesRead / this.size)
  }

  /** The file itself, or the one file in an archive. */
  chunks(): AsyncGenerator<Buffer> {
    return this.entries ? this.entryChunks(onlyEntry(this.entries, this.path)) : this.#read(null, Infinity)
  }

  entryChunks(entry: ZipEntry): AsyncGenerator<Buffer> {
    return unpack(compressionOfEntry(entry, this.path), this.#packed(entry), this.path)
  }

  close(): Promise<void> {
    return this.#file.close()
  }

  async *#packed({ prefix, start, end, suffix }: ZipEntry): AsyncGenerator<Buffer> {
    yield prefix
    yield* this.#read(start, end - start)
    yield suffix
  }

  /** With no `start` it does not seek, which a pipe cannot. */
  async *#read(start: number | null, length: number): AsyncGenerator<Buffer> {
    let done = 0
    const readChunk = () => {
      // A folder may have thousands of small files. There is room to spare, since a file may have grown.
      const left = this.head.length > 0 ? Math.max(this.size - done, SPARE_BYTES) : CHUNK_BYTES
      const size = Math.min(CHUNK_BYTES, left, length - done)
      return this.#file.read(Buffer.allocUnsafeSlow(size), 0, size, start === null ? null : start + done)
    }
    for (let next = readChunk(); ; ) {
      const { buffer, bytesRead } = await next
      if (bytesRead === 0) return
      done += bytesRead
      this.#bytesRead = (start ?? 0) + done
      // The next read runs while this chunk is worked on. If it fails, the `await` above says so.
      next = readChunk()
      next.catch(() => {})
      yield buffer.subarray(0, bytesRead)
    }
  }

  #list(): Promise<ZipEntry[]> {
    return new Promise((resolve, reject) =>
      listZip(
        (buffer, position, done) =>
          this.#file.read(buffer, 0, buffer.length, position).then(({ bytesRead }) => done(null, bytesRead), done),
        this.size,
        this.path,
        (error, entries = []) => (error ? reject(error) : resolve(entries)),
      ),
    )
  }
}
