import type { Component, MergeEvent, SplitEvent } from '../graph/live/index.js'

export type GraphEvent = MergeEvent | SplitEvent

export const partsOf = (event: GraphEvent): Component[] => (event.type === 'merge' ? event.from : event.into)

/** How much an event matters: the vertices that joined or left its largest part. */
function weightOf(event: GraphEvent): number {
  let total = 0
  let largest = 0
  for (const { size } of partsOf(event)) {
    total += size
    largest = Math.max(largest, size)
  }
  return total - largest
}

/** With only its largest parts, and the number of others as `omitted`, if it has more than `limit`. */
export function abridged<Event extends GraphEvent>(event: Event, limit: number): Event & { omitted?: number } {
  const parts = partsOf(event)
  if (parts.length <= limit) return event
  const largest = parts.toSorted((a, b) => b.size - a.size).slice(0, limit)
  const omitted = parts.length - limit + ((event as { omitted?: number }).omitted ?? 0)
  return { ...event, [event.type === 'merge' ? 'from' : 'into']: largest, omitted }
}

/** Picks the few weightiest events of one batch. */
export class NotableEvents {
  /** How many it has seen. */
  count = 0
  readonly #limit: number
  readonly #top: { event: GraphEvent; weight: number }[] = []

  constructor(limit: number) {
    this.#limit = limit
  }

  add(event: GraphEvent): void {
    this.count++
    const weight = weightOf(event)
    this.#top.splice(this.#top.findLastIndex((other) => other.weight >= weight) + 1, 0, { event, weight })
    if (this.#top.length > this.#limit) this.#top.pop()
  }

  /** Weightiest first. */
  get top(): GraphEvent[] {
    return this.#top.map(({ event }) => event)
  }
}
