import { BadRecord } from './bad-record.js'
import { guessSeparator } from './cells.js'
import { type Detection, detectLayout } from './detect.js'
import { looksLikeJson } from './json.js'
import type { Layout } from './layout.js'
import type { Settings } from './options.js'

/** What is known of text whose source did not cut it by its format: Kafka's values, plain lines, a program's strings. */
export interface Unframed {
  origin: string
  layout?: Layout
  /** Until the layout is known: the first and the latest comment, which may declare it. */
  comments: string[]
}

/**
 * Detects a layout from one record and those before it, never from later ones, so that batch boundaries cannot matter.
 * Returns nothing for a comment, and a detection whose `skip` is 1 for a header.
 */
export function detectFrom(record: string, stream: Unframed, settings: Settings): Detection | undefined {
  const lines = [...stream.comments, record.trimEnd()]
  const isComment = /^\s*([#%]|\/\/|```|"?sep=|$)/.test(record)
  const hasCells = settings.separator || settings.vertices || looksLikeJson(record) || guessSeparator(record)
  if (!isComment && !hasCells && settings.format === 'auto') throw new BadRecord('it has no dst')
  const detection = isComment ? undefined : detectLayout(lines, settings, stream.origin)
  if (!detection) {
    if (record.trim() !== '') stream.comments = [...stream.comments.slice(0, 1), record.slice(0, 1000)]
    return undefined
  }
  stream.layout = detection.layout
  stream.comments = []
  return { ...detection, skip: detection.skip === lines.length ? 1 : 0 }
}
