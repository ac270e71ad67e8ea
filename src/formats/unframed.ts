import type { Block } from './block.js'
import { guessSeparator } from './csv/cells.js'
import { type Detection, detectLayout } from './detect/detect-layout.js'
import { looksLikeJson } from './json/exact-json.js'
import type { Layout } from './layout.js'
import type { Settings } from './options.js'
import { Rejection } from './rejection.js'

/** What is known of text whose source did not cut it by its format: Kafka's values, plain lines, a program's strings. */
export interface Unframed {
  origin: string
  topic?: string
  /** From stored format 1, where all the topics of a source shared one detection. */
  servesTopics?: boolean
  layout?: Layout
  /** Until the layout is known: the first and the latest comment, which may declare it. */
  comments: string[]
}

const MOST_ORIGINS = 32

/** What is known of every topic, and of the other origins that were read last. */
export class UnframedStreams {
  readonly #topics = new Map<string, Unframed>()
  #others: Unframed[] = []

  constructor(streams: readonly Unframed[] = []) {
    for (const stream of streams) {
      if (stream.topic === undefined) this.#others.push(stream)
      else this.#topics.set(stream.topic, stream)
    }
  }

  get all(): Unframed[] {
    return [...this.#others, ...this.#topics.values()]
  }

  of(block: Block, topic: string | undefined): Unframed {
    const origin = block.kind === 'messages' ? 'Kafka' : block.origin
    if (topic !== undefined) return this.#topics.get(topic) ?? this.#addTopic(topic, origin)
    const known = this.#others.find((stream) => stream.origin === origin)
    // A socket that connects again may or may not repeat its header, so one that is known is kept.
    const startsAnew = block.kind === 'lines' && block.firstLine === 1 && !origin.startsWith('tcp://')
    const stream = known && !startsAnew ? known : { origin, comments: [] }
    this.#others = [...this.#others.filter((other) => other !== known), stream].slice(-MOST_ORIGINS)
    return stream
  }

  /** Whether one reader can take the records of all these topics. */
  areAlike(parts: readonly { topic: string }[]): boolean {
    if (parts.every(({ topic }) => topic === parts[0].topic)) return true
    const topics = new Set(parts.map(({ topic }) => topic))
    const [first, ...others] = [...topics].map((topic) => JSON.stringify(this.#topics.get(topic)?.layout))
    return first !== undefined && others.every((layout) => layout === first)
  }

  #addTopic(topic: string, origin: string): Unframed {
    const shared = this.#others.find((stream) => stream.servesTopics && stream.origin === origin)
    const stream = { origin: `topic ${topic}`, topic, comments: shared?.comments ?? [], layout: shared?.layout }
    this.#topics.set(topic, stream)
    return stream
  }
}

/**
 * Detects a layout from one record and those before it, never from later ones, so that batch boundaries cannot matter.
 * Returns nothing for a comment, and a detection whose `skip` is 1 for a header.
 */
export function detectFrom(record: string, stream: Unframed, settings: Settings): Detection | undefined {
  const lines = [...stream.comments, record.trimEnd()]
  const isComment = /^\s*([#%]|\/\/|```|"?sep=|$)/.test(record)
  const hasCells =
    settings.separator || settings.vertices || settings.model || looksLikeJson(record) || guessSeparator(record)
  if (!isComment && !hasCells && settings.format === 'auto') throw new Rejection('it has no dst')
  const detection = isComment ? undefined : detectLayout(lines, settings, stream.origin)
  if (!detection) {
    if (record.trim() !== '') stream.comments = [...stream.comments.slice(0, 1), record.slice(0, 1000)]
    return undefined
  }
  stream.layout = detection.layout
  stream.comments = []
  return { ...detection, skip: detection.skip === lines.length ? 1 : 0 }
}
