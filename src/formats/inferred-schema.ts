import { isDeepStrictEqual } from 'node:util'
import { CheckpointError } from '../core/errors.js'
import { plainLayout } from './layout.js'
import type { Learned, Table } from './learned.js'
import type { Settings } from './options.js'
import { noteFieldsOfModel } from './own-fields.js'
import { describeChange, fieldOptionsOf, type ReadingOptions, readingOptionsOf } from './reading-options.js'
import { noColumns, ROLES } from './roles.js'
import { detectFrom, type Unframed, UnframedStreams } from './unframed.js'

const VERSION = 3

interface Stored {
  version: number
  /** `tables` is there from version 3 on, as is `readWith`. */
  learned: Omit<Learned, 'tables'> & { tables?: [string, Table][] }
  readWith?: ReadingOptions
  /** The options that the streams' layouts were detected under. */
  detectedWith: string
  streams: Unframed[]
}

/** What earlier records have shown about how to read later ones. The checkpoint keeps it. */
export class InferredSchema {
  readonly learned: Learned = { tables: new Map() }
  streams = new UnframedStreams()
  /** Whether a state was restored whose edges were read with other ignored ids than now, or with unknown ones. */
  ignoredIdsChanged = false
  readonly #settings: Settings
  readonly #readWith: ReadingOptions

  constructor(settings: Settings) {
    this.#settings = settings
    this.#readWith = readingOptionsOf(settings)
    if (settings.model) noteFieldsOfModel(this.learned, settings.model)
  }

  toJSON(): Stored {
    // In order of name, so that equal states are equal as text.
    const entries = Object.entries({ ...this.learned, tables: [...this.learned.tables] })
    const learned = Object.fromEntries(entries.sort(([a], [b]) => (a < b ? -1 : 1)))
    const detectedWith = this.#signature()
    return { version: VERSION, learned, readWith: this.#readWith, detectedWith, streams: this.streams.all }
  }

  /** Returns a warning if records were read under options that give records another meaning. */
  restore(saved: unknown): string | undefined {
    if (saved === undefined || saved === null) return undefined
    const stored = structuredClone(saved) as Stored
    const { version, learned, readWith, detectedWith, streams } = stored
    if (version > VERSION) {
      const message = `The input's layout is stored in format ${version}, which needs a newer Tidegraph`
      throw new CheckpointError('FORMAT_TOO_NEW', message)
    }
    if (isDeepStrictEqual(learned.ownFields, this.learned.ownFields)) delete learned.ownFields
    delete this.learned.unusable
    Object.assign(this.learned, learned, { tables: new Map(learned.tables) })
    if (this.#settings.model) noteFieldsOfModel(this.learned, this.#settings.model)
    if (version < 3) Object.assign(this.learned, { hasOldIds: true, hasUsedKafka: true })
    for (const stream of streams) {
      if (version === 1) stream.servesTopics = true
      if (stream.layout) stream.layout.columns = { ...noColumns(), ...stream.layout.columns }
    }
    this.streams = new UnframedStreams(streams)
    if (detectedWith !== this.#signature()) this.#detectAgain(streams)
    this.ignoredIdsChanged ||= readWith?.ignoreIds !== this.#readWith.ignoreIds
    const warning = this.#changeFrom(stored)
    if (warning) delete this.learned.unusable
    return version < 3 || learned.hasBatches ? warning : undefined
  }

  /** From the header, where there was one. */
  #detectAgain(streams: Unframed[]): void {
    for (const stream of streams) {
      const header = stream.layout?.header
      if (stream.layout?.format === 'json') stream.layout = plainLayout(this.#settings, 'json')
      else if (stream.layout?.format === 'text') stream.layout = undefined
      if (header !== undefined) detectFrom(header, stream, this.#settings)
    }
  }

  /** Before version 3, only the fields were stored. */
  #changeFrom({ readWith, detectedWith }: Stored): string | undefined {
    const now = this.#readWith
    if (readWith) return describeChange(readWith, now, Object.keys({ ...readWith, ...now }))
    const names = ROLES.map((role) => `${role}Field`)
    return describeChange(fieldOptionsOf(JSON.parse(detectedWith)[1]), now, names)
  }

  #signature(): string {
    const { format, fields, separator, header, vertices, maxRecordBytes, detectsId } = this.#settings
    return JSON.stringify([
      format,
      fields,
      separator,
      header,
      vertices,
      maxRecordBytes,
      ...(detectsId ? [] : ['no id']),
      ...(this.#readWith.model ? [this.#readWith.model] : []),
    ])
  }
}
