import { TidegraphError } from '../errors.js'
import { Decoder, damaged } from './decoder.js'
import { Encoder } from './encoder.js'

/*
 * Why not msgpackr, which the package also uses: a record must come out of a spill or a shuffle exactly as it went in,
 * or results would depend on the master and on memory. msgpackr changes -0, a lone surrogate, a field named `__proto__`
 * and an object with no prototype. Closures also extend this codec, with functions that refer to each other in cycles.
 * Speed is not the reason: in bench/codec.js we encode a little faster, and msgpackr decodes objects about five times
 * as fast.
 */

export const CODEC_VERSION = 1

/**
 * A value as bytes that can be stored for good: primitives, bigints, arrays, plain objects, Maps, Sets, Dates,
 * regular expressions, Buffers and typed arrays, cycles too. Functions and instances of classes are refused.
 */
export function encodeValue(value: unknown): Uint8Array {
  const encoder = new Encoder()
  encoder.write(CODEC_VERSION)
  encoder.write(value)
  return encoder.bytes
}

export function decodeValue(bytes: Uint8Array): unknown {
  const decoder = new Decoder(bytes)
  checkVersion(decoder.read(), 'This data')
  return decoder.read()
}

export function checkVersion(version: unknown, what: string): void {
  if (version === CODEC_VERSION) return
  if (typeof version !== 'number' || version < CODEC_VERSION) throw damaged()
  const message = `${what} is in version ${version} of the value format, and this release reads version ${CODEC_VERSION}: upgrade Tidegraph`
  throw new TidegraphError('FORMAT_TOO_NEW', message)
}
