// Our value codec beside msgpackr: which values come back as they were, and what a record costs.
import { isDeepStrictEqual } from 'node:util'
import { Packr } from 'msgpackr'
import { decodeValue, encodeValue } from '#dist/core/data/codec.js'

const packr = new Packr({ structuredClone: true, useBigIntExtension: true })
/** @type {Record<string, [encode: (value: unknown) => Uint8Array, decode: (bytes: Uint8Array) => unknown]>} */
const CODECS = {
  ours: [encodeValue, decodeValue],
  msgpackr: [(value) => packr.pack(value), (bytes) => packr.unpack(bytes)],
}

const AWKWARD = {
  '-0': -0,
  'a lone surrogate': `${'x'.repeat(70)}\ud800`,
  'a field named __proto__': JSON.parse('{"__proto__": 1}'),
  'an object with no prototype': Object.create(null),
  'a small bigint': 1n,
  'a Uint8Array': new Uint8Array(2),
}

/** @type {Record<string, (n: number) => unknown>} */
const RECORDS = {
  'word counts': (n) => [`word${n % 5000}`, n],
  edges: (n) => [n, (n * 7919) % 100_003],
  payments: (n) => ({ id: `b5d455e1-0000-4000-8000-${String(n).padStart(12, '0')}`, amount: n / 100, currency: 'EUR' }),
}

/** The least CPU time of a few rounds, in nanoseconds a record. @param {() => unknown} work */
function nanoseconds(work) {
  const round = () => {
    const before = process.cpuUsage()
    for (let repeat = 0; repeat < 200; repeat++) work()
    const { user, system } = process.cpuUsage(before)
    return (1000 * (user + system)) / 200 / 1024
  }
  return Math.round(Math.min(round(), round(), round(), round()))
}

const rows = []
for (const [codec, [encode, decode]] of Object.entries(CODECS)) {
  const changed = Object.entries(AWKWARD).filter(([, value]) => !isDeepStrictEqual(decode(encode(value)), value))
  console.log(`${codec} changes: ${changed.map(([name]) => name).join(', ') || 'nothing'}`)
  for (const [records, make] of Object.entries(RECORDS)) {
    const chunk = Array.from({ length: 1024 }, (_, n) => make(n))
    const bytes = Buffer.from(encode(chunk))
    const times = { 'encode ns': nanoseconds(() => encode(chunk)), 'decode ns': nanoseconds(() => decode(bytes)) }
    rows.push({ codec, records, ...times, bytes: Math.round(bytes.length / 1024) })
  }
}
console.table(rows)
