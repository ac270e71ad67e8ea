import { CheckpointError } from '../core/errors.js'
import type { Learned } from './delta-writer.js'
import { plainLayout } from './layout.js'
import type { Settings } from './options.js'
import { detectFrom, type Unframed, UnframedStreams } from './unframed.js'

const VERSION = 2

interface Stored {
  version: number
  learned: Learned
  /** The options that the streams' layouts were detected under. */
  detectedWith: string
  streams: Unframed[]
}

/** What earlier records have shown about how to read later ones. The checkpoint keeps it. */
export class InferredSchema {
  readonly learned: Learned = {}
  streams = new UnframedStreams()
  readonly #settings: Settings

  constructor(settings: Settings) {
    this.#settings = settings
  }

  toJSON(): Stored {
    return { version: VERSION, learned: this.learned, detectedWith: this.#signature(), streams: this.streams.all }
  }

  restore(saved: unknown): void {
    if (saved === undefined || saved === null) return
    const { version, learned, detectedWith, streams } = structuredClone(saved) as Stored
    if (version > VERSION) {
      const message = `The input's layout is stored in format ${version}, which needs a newer Tidegraph`
      throw new CheckpointError('FORMAT_TOO_NEW', message)
    }
    Object.assign(this.learned, learned)
    if (version === 1) for (const stream of streams) stream.servesTopics = true
    this.streams = new UnframedStreams(streams)
    if (detectedWith === this.#signature()) return
    // The options have changed, so the layouts are detected again: from the header where there was one.
    for (const stream of streams) {
      const header = stream.layout?.header
      if (stream.layout?.format === 'json') stream.layout = plainLayout(this.#settings, 'json')
      else if (stream.layout?.format === 'text') stream.layout = undefined
      if (header !== undefined) detectFrom(header, stream, this.#settings)
    }
  }

  #signature(): string {
    const { format, fields, separator, header, vertices, maxRecordBytes } = this.#settings
    return JSON.stringify([format, fields, separator, header, vertices, maxRecordBytes])
  }
}
