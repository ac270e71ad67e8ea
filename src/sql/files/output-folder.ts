import { randomUUID } from 'node:crypto'
import {
  closeSync,
  existsSync,
  fsyncSync,
  mkdirSync,
  openSync,
  readdirSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs'
import { basename, dirname, join } from 'node:path'
import { messageOf, SinkError, UsageError } from '../../core/errors.js'
import { abandonableName, localPath, removeAtExit, removeFolder } from '../../core/index.js'
import { listed } from '../errors.js'
import { listData, partitionNames } from './listing.js'
import type { SaveMode } from './writer.js'

const SUCCESS = '_SUCCESS'

/** Where a save goes. Its files are written beside it, and take their places only once all of them are whole. */
export class OutputFolder {
  /** For work in progress. It is removed by `discard`. */
  readonly scratch: string
  readonly #target: string
  readonly #mode: SaveMode
  readonly #partitionBy: readonly string[]
  readonly #staged: string[] = []
  readonly #id = randomUUID()

  constructor(path: string, mode: SaveMode, partitionBy: readonly string[]) {
    const target = localPath(path)
    this.#target = existsSync(target) ? realpathSync(target) : target
    this.#mode = mode
    this.#partitionBy = partitionBy
    this.scratch = join(dirname(this.#target), abandonableName(dirname(this.#target), '.tidegraph-save'))
  }

  /** Whether to write. Throws if the mode forbids it. */
  isWanted(): boolean {
    const [target, mode] = [this.#target, this.#mode]
    const stats = this.#writing(() => statSync(target, { throwIfNoEntry: false }))
    if (!stats || (stats.isDirectory() && readdirSync(target).length === 0)) return true
    if (mode === 'ignore') return false
    const refuse = (reason: string) => new UsageError('OUTPUT_EXISTS', `${target} already exists: ${reason}`)
    if (mode === 'error') throw refuse("choose the mode 'overwrite', 'append' or 'ignore'")
    if (!stats.isDirectory() || !holdsOnlyData(target))
      throw refuse('it is not the output of a save, so it is left alone')
    const files = mode === 'append' ? listData([target]) : []
    const before = partitionNames(files)
    if (files.length === 0 || String(before) === String(this.#partitionBy)) return true
    throw refuse(`it is partitioned by ${listed(before)}, and these rows by ${listed(this.#partitionBy)}`)
  }

  begin(): void {
    removeAtExit(this.scratch)
    this.#writing(() => mkdirSync(this.#parts, { recursive: true }))
  }

  /** Takes a finished file from `scratch`, as part `index` of some partition folders. */
  add(file: string, folders: readonly string[], index: number, extension: string): void {
    const name = `part-${String(index).padStart(5, '0')}-${this.#id}-${this.#staged.length}${extension}`
    this.#staged.push(join(...folders, name))
    this.#writing(() => {
      const descriptor = openSync(file, 'r+')
      fsyncSync(descriptor)
      closeSync(descriptor)
      move(file, join(this.#parts, ...folders, name))
    })
  }

  commit(): void {
    // Another save may have finished meanwhile.
    if (!this.isWanted()) return
    this.#writing(() => {
      writeFileSync(join(this.#parts, SUCCESS), '')
      if (!existsSync(this.#target)) renameSync(this.#parts, this.#target)
      else if (this.#mode === 'overwrite') this.#replace()
      else this.#append()
    })
  }

  discard(): void {
    if (existsSync(this.scratch)) removeFolder(this.scratch)
  }

  get #parts(): string {
    return join(this.scratch, 'parts')
  }

  /** Swaps the new folder in. The old one waits outside `scratch`, so that a crash between the two moves does not lose it. */
  #replace(): void {
    const old = join(dirname(this.#target), `.${basename(this.#target).slice(0, 100)}.replaced-${this.#id}`)
    renameSync(this.#target, old)
    try {
      renameSync(this.#parts, this.#target)
    } catch (error) {
      renameSync(old, this.#target)
      throw error
    }
    rmSync(old, { recursive: true, force: true })
  }

  #append(): void {
    try {
      for (const file of [...this.#staged, SUCCESS]) move(join(this.#parts, file), join(this.#target, file))
    } catch (error) {
      const moved = this.#staged.map((file) => join(this.#target, file)).filter((path) => existsSync(path))
      for (const path of moved) rmSync(path)
      throw error
    }
  }

  #writing<T>(write: () => T): T {
    try {
      return write()
    } catch (cause) {
      throw new SinkError('UNWRITABLE_FILE', `${this.#target} cannot be written: ${messageOf(cause)}`, { cause })
    }
  }
}

function move(from: string, to: string): void {
  mkdirSync(dirname(to), { recursive: true })
  renameSync(from, to)
}

/** Whether a folder has nothing but what a save of ours or Spark's leaves. */
function holdsOnlyData(folder: string): boolean {
  return readdirSync(folder, { withFileTypes: true }).every((entry) =>
    entry.isDirectory()
      ? entry.name.includes('=') && holdsOnlyData(join(folder, entry.name))
      : /^\.?(part-|_SUCCESS|_(common_)?metadata|DS_Store$)/.test(entry.name),
  )
}
