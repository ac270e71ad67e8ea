import { COMPACT, DESCRIBED, KINDED, REKINDED, readVertexId } from '../../checkpoint/format.js'
import type { ByteReader, ByteWriter } from '../../storage/bytes.js'
import { HAS_ID, HAS_PROPERTIES, HAS_TIME, HAS_WEIGHT } from '../../storage/edge-records.js'
import { ABSENT, NUMBER } from '../../values/published-column.js'
import { refuseStoredKinds } from '../refusals.js'

// Each of these moves one part of the stored format on, as it is. `live/checkpoint/format.ts` describes the parts.

export function copyId(from: ByteReader, to: ByteWriter): void {
  const integer = from.float64()
  to.float64(integer)
  if (Number.isNaN(integer)) to.blob(from.blob())
}

/** The copy has its id in the plain form. */
export function copyVertex(flags: number, from: ByteReader, to: ByteWriter): void {
  if (flags & (KINDED | REKINDED)) refuseStoredKinds()
  to.uint8(flags & ~COMPACT)
  if (flags === 0) return
  to.plainKey(readVertexId(from, flags), from.keys)
  to.float64(from.float64())
  to.float32(from.float32())
  if (flags & DESCRIBED) to.blob(from.blob())
}

export function copyValue(from: ByteReader, to: ByteWriter): void {
  const kind = from.uint8()
  to.uint8(kind)
  if (kind === NUMBER) to.float64(from.float64())
  else if (kind !== ABSENT) to.blob(from.blob())
}

/** For the plain form. */
export function copyAttributes(from: ByteReader, to: ByteWriter): void {
  const contents = from.uint8()
  to.uint8(contents)
  if (contents & HAS_WEIGHT) to.float64(from.float64())
  if (contents & HAS_TIME) to.float64(from.float64())
  if (contents & HAS_ID) copyId(from, to)
  if (contents & HAS_PROPERTIES) to.blob(from.blob())
}
