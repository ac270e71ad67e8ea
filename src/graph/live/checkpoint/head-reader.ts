import type { DeltaKinds } from '../deltas.js'
import type { Settings } from '../settings.js'
import type { ByteReader } from '../storage/bytes.js'
import { checkKind, type Head, readHead } from './format.js'

/** Reads the heads of a checkpoint's pieces, and holds each kind of edge in them to the head before it. */
export class HeadReader {
  latest: Head | undefined
  readonly #settings: Settings | undefined

  /** Without settings it refuses none, for a graph that is only looked at. */
  constructor(settings: Settings | undefined) {
    this.#settings = settings
  }

  read(reader: ByteReader): Head {
    this.latest = readHead(reader, this.#settings)
    return this.latest
  }

  readonly checkKinds = ({ kind }: DeltaKinds): void => {
    if (kind !== undefined && this.latest && this.#settings) checkKind(this.latest, this.#settings, kind)
  }
}
