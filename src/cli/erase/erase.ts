import { setTimeout as sleep } from 'node:timers/promises'
import { type Notes, readStatus, withNotes } from '../../checkpoint/index.js'
import { isRedisUrl, parseRedisUrl } from '../../clients/redis/index.js'
import { messageOf, TidegraphError } from '../../core/errors.js'
import { printable, withoutSecrets } from '../../core/text.js'
import { demand, formatDuration } from '../../core/util/index.js'
import { isPostgresUrl, sinkFromUri, splitPrefix } from '../../sinks/index.js'
import { type ErasureReport, OUTLINE, type Outline, requestErasure, StreamingContext } from '../../streaming/index.js'
import type { EraseFlags } from './command.js'

const POLL_MS = 200

export async function erase(ids: string[], flags: EraseFlags): Promise<void> {
  const { checkpoint, job } = flags
  demand(!ids.includes(''), 'An id cannot be empty')
  if (!(await readStatus(checkpoint, job))) {
    throw new TidegraphError('NO_CHECKPOINT', `No job ${job} has a checkpoint in ${withoutSecrets(checkpoint)}`)
  }
  const report = await withNotes(checkpoint, job, (notes) => untilErased(notes, ids, flags))
  if (flags.json) return console.log(JSON.stringify(report))
  const list = (places: string[]) => places.map((place) => `\n  ${printable(place, 1000)}`).join('')
  console.log(`Erased from:${list(report.erasedFrom)}\nNot reached:${list(report.notReached)}`)
}

/** The job's owner does the erasing. While it has none, this process becomes that. */
async function untilErased(notes: Notes, ids: string[], flags: EraseFlags): Promise<ErasureReport> {
  const { checkpoint, job, timeout = 300_000 } = flags
  const answer = await requestErasure(notes, ids)
  for (const deadline = performance.now() + timeout; ; await sleep(POLL_MS)) {
    const report = await answer()
    if (report) return report
    if (performance.now() > deadline) throw pending(`The job ${job} has not answered in ${formatDuration(timeout)}`)
    if ((await readStatus(checkpoint, job))?.owner?.alive) continue
    const outline = await notes.read<Outline>(OUTLINE)
    if (!outline) throw pending(`The job ${job} is stopped, and only its own program can change its states and outputs`)
    await standIn(outline, flags).catch((cause) => Promise.reject(pending(messageOf(cause), cause)))
    const own = await answer()
    if (own) return own
  }
}

function standIn(outline: Outline, flags: EraseFlags): Promise<void> {
  const sinksOf = (name: string | undefined) =>
    outline.sinks.filter(({ graph }) => graph === name).map(({ uri }) => sinkAt(uri, flags))
  const ssc = new StreamingContext({
    job: flags.job,
    checkpoint: { uri: flags.checkpoint, required: true },
    deadLetter: sinksOf(undefined)[0],
    stopOnSignals: false,
  })
  const nothing = ssc.queueStream([])
  for (const options of outline.graphs) {
    // A graph without an output would be left out of the job.
    const graph = nothing.toGraph(options).writeTo({ write() {} })
    for (const query of outline.queries ?? [])
      if (query.graph === options.name) graph.standing(query.text, query.options)
    for (const sink of sinksOf(options.name)) graph.writeTo(sink)
  }
  return ssc.eraseFor(outline)
}

/** The outline has no credentials, so they are taken from any URL among the flags that names the same server. */
function sinkAt(uri: string, { sink = [], deadLetter = '', checkpoint }: EraseFlags) {
  if (isPostgresUrl(uri)) {
    const postgres = { schema: new URL(uri).searchParams.get('schema') ?? undefined }
    const given = [...sink, deadLetter].filter(isPostgresUrl).map((text) => sinkFromUri(text, { postgres }))
    return given.find((other) => other.uri === uri) ?? sinkFromUri(uri)
  }
  if (!isRedisUrl(uri)) return sinkFromUri(uri)
  const { url, prefix } = splitPrefix(uri)
  const given = [...sink, deadLetter, checkpoint].filter(isRedisUrl).map((text) => splitPrefix(text).url)
  return sinkFromUri(given.find((text) => parseRedisUrl(text).name === url) ?? url, { redis: { prefix } })
}

function pending(reason: string, cause?: unknown): TidegraphError {
  const message = `${reason}. The erasure is not complete. The request stands, and the job carries it out when it next runs`
  return new TidegraphError('ERASURE_PENDING', message, { cause })
}
