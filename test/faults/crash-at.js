// Preloaded into a job with `node --import`. It signals its own process at the point that CRASH_AT names, as JSON:
//   { step, when: 'before' | 'after', nth, signal?, delay? }    `delay` puts that many milliseconds in between
import { promises, writeSync } from 'node:fs'
import { syncBuiltinESMExports } from 'node:module'
import { Socket } from 'node:net'
import { FencedWriter } from '#dist/checkpoint/fenced-writer.js'
import { ManifestWriter } from '#dist/checkpoint/manifest-writer.js'
import { PieceWriter } from '#dist/checkpoint/pieces.js'
import { SnapshotWriter } from '#dist/checkpoint/snapshot-writer.js'
import { StoreJournal } from '#dist/checkpoint/store-journal.js'
import { SinkWriter } from '#dist/streaming/engine/sink-writer.js'

const { step, when = 'before', nth = 1, signal = 'SIGKILL', delay } = JSON.parse(process.env.CRASH_AT)
const sinkNamed = (pattern) => (writer) => pattern.test(writer.sink.name)
const SINKS = {
  file: sinkNamed(/\.jsonl$/),
  redis: sinkNamed(/^redis/),
  kafka: sinkNamed(/^kafka/),
  postgres: sinkNamed(/^postgres/),
  webhook: sinkNamed(/^the webhook/),
}
const STEPS = {
  recover: [StoreJournal, 'recover'],
  plan: [StoreJournal, 'plan'],
  piece: [PieceWriter, 'add'],
  savepoint: [StoreJournal, 'savepoint'],
  'resume batch': [StoreJournal, 'resumeBatch'],
  log: [StoreJournal, 'logChanges'],
  'half a log entry': [FencedWriter, 'append', (_, extent, bytes) => extent.file.startsWith('log') && bytes.length > 1],
  commit: [StoreJournal, 'commit'],
  'new log': [ManifestWriter, 'rotate'],
  chunk: [SnapshotWriter, 'writeChunk'],
  snapshot: [ManifestWriter, 'addSnapshot'],
  manifest: [FencedWriter, 'writeManifest'],
  prune: [FencedWriter, 'remove', (_, files) => files.length > 0],
  'file rewrite': [{ prototype: promises }, 'rename', (_, from) => from.endsWith('bad.jsonl.tidegraph-draft')],
  'socket write': [Socket, '_write', (socket) => socket.remotePort !== undefined],
}
for (const [kind, applies] of Object.entries(SINKS)) {
  STEPS[`${kind} write`] = [SinkWriter, 'write', applies]
  STEPS[`${kind} commit`] = [SinkWriter, 'commit', applies]
}

function crash() {
  writeSync(2, `${signal} at ${step}\n`)
  process.kill(process.pid, signal)
}

function strike() {
  if (delay === undefined) crash()
  else setTimeout(crash, delay)
}

function firstHalf(bytes) {
  const whole = Buffer.concat(bytes)
  return [whole.subarray(0, whole.length >> 1)]
}

const [{ prototype }, method, applies = () => true] = STEPS[step]
const original = prototype[method]
let calls = 0
prototype[method] = function (...args) {
  if (!applies(this, ...args) || ++calls !== nth) return original.apply(this, args)
  if (step === 'half a log entry') return original.call(this, args[0], firstHalf(args[1])).then(crash)
  if (when === 'after') return original.apply(this, args).finally(strike)
  strike()
  return original.apply(this, args)
}
syncBuiltinESMExports()
