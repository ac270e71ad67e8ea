import {
  CODEC_VERSION,
  checkVersion,
  Decoder,
  damaged,
  Encoder,
  type EncoderOptions,
} from '../../../core/data/index.js'
import { CheckpointError } from '../../../core/errors.js'
import { TRANSIENT } from '../../../core/index.js'

/*
 * Chunks and log entries have one format, a run of encoded values: VERSION and CODEC_VERSION, then for each table its
 * name and any number of `PUT key value` and `DELETE key`. Values are whole, never increments, so replaying a change
 * that a chunk already holds does no harm. Nothing in it tells how the state was partitioned: the partitions' entries
 * are joined as they are written, and repartitioned by their keys as they are loaded.
 *
 * In format 1 the keys of panes are consecutive numbers.
 */
const VERSION = 2
export const PUT = 1
export const DELETE = 0

export interface StateIdentity {
  kind: string
  name: string
  checkpointed: boolean
  /** What only this run reads may hold instances of classes. */
  isTemporary: boolean
}

export function optionsOf({ isTemporary }: StateIdentity): EncoderOptions {
  return isTemporary ? TRANSIENT : {}
}

export function newEntries(identity: StateIdentity): Encoder {
  const encoder = new Encoder(optionsOf(identity))
  encoder.write(VERSION)
  encoder.write(CODEC_VERSION)
  return encoder
}

/** One run of entries from several that this release has written. */
export function joinEntries(identity: StateIdentity, runs: Uint8Array[]): Uint8Array {
  const header = newEntries(identity).bytes
  return Buffer.concat([header, ...runs.map((run) => run.subarray(header.length))])
}

export function readEntries(
  bytes: Uint8Array,
  identity: StateIdentity,
  visit: (table: string, change: typeof PUT | typeof DELETE, key: unknown, value: unknown) => void,
): void {
  const decoder = new Decoder(bytes, optionsOf(identity))
  const version = decoder.read()
  if (version !== 1 && version !== VERSION) {
    const message = `The state "${identity.name}" is stored in format ${version}, and this release reads up to ${VERSION}`
    throw new CheckpointError('FORMAT_TOO_NEW', `${message}: upgrade Tidegraph`)
  }
  checkVersion(decoder.read(), `The state "${identity.name}"`)
  let table: string | undefined
  while (!decoder.done) {
    const token = decoder.read()
    if (typeof token === 'string') table = token
    else if (table === undefined) throw damaged()
    else if (token === PUT) visit(table, PUT, decoder.read(), decoder.read())
    else visit(table, DELETE, decoder.read(), undefined)
  }
}
