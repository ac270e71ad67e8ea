import type { BatchSummary } from '../../checkpoint/index.js'
import type {
  ComponentRemoval,
  ComponentUpdate,
  GraphChange,
  GraphView,
  VertexRemoval,
  VertexUpdate,
} from '../../graph/live/index.js'
import type { SinkBatch } from '../../streaming/index.js'
import { abridged, type GraphEvent } from '../events.js'
import { toJson } from '../records.js'
import { Risers } from '../risers.js'
import { HISTORY_KEYS, hasMembersKey, isMadeKey, KEPT_BATCHES, KEPT_EVENTS, KEPT_PARTS, TABLE_KEYS } from './keys.js'
import { MatchWriter } from './match-writer.js'
import type { Holding, Session } from './session.js'
import { SortedRanks } from './sorted-ranks.js'

/** Deletes the graph's keys and `others`. Only names that a sink writes are touched. */
export async function clearKeys(session: Session, others: string[]): Promise<void> {
  for (const name of [...TABLE_KEYS, ...others]) session.commands.add('UNLINK', name)
  await session.drain()
  for await (const names of session.names()) {
    for (const name of names.filter(isMadeKey)) {
      session.commands.add('UNLINK', name)
      if (session.commands.isFull) await session.send()
    }
    await session.send()
  }
}

/**
 * Turns a graph's changes into commands. Each sets a value and none adds to one, so a batch can be written again over
 * any part of itself. The streams, which would grow twice, are written only in the call that commits.
 */
export class GraphWriter {
  readonly #session: Session
  readonly #valueNames: Set<string>
  readonly #matches: MatchWriter
  #held: number
  /** Whether Redis holds only part of the graph, which must be cleared and rebuilt. */
  #torn: boolean
  #events: GraphEvent[] = []
  #risers = new Risers()
  #ranks = new SortedRanks()

  constructor(session: Session, { state, batch, appended }: Holding, valueNames: string[], maxLength?: number) {
    this.#matches = new MatchWriter(session, appended, maxLength)
    this.#session = session
    this.#held = batch
    this.#torn = state === 'torn'
    this.#valueNames = new Set(valueNames)
  }

  async write({ number, rebuild, records, matches, graph }: SinkBatch<GraphChange>): Promise<void> {
    const session = this.#session
    const view = graph as GraphView
    this.#events = []
    this.#risers = new Risers()
    this.#ranks = new SortedRanks()
    if (rebuild || this.#torn) await this.#startOver(number)
    for await (const changes of records) {
      const listed = await listedComponents(changes, view, rebuild)
      for (const change of changes) {
        if (change.type === 'vertex') {
          if (change.removed) this.#removeVertex(change)
          else this.#updateVertex(change, listed, rebuild)
        } else if (change.type === 'component') {
          if (!rebuild && gainsMembersKey(change)) {
            session.commands.add('SADD', `members:${change.id}`, ...(await view.members(change.id, { limit: 1000 })))
          }
          this.#writeComponent(change)
        } else this.#keepEvent(change)
        if (session.commands.isFull) await session.send()
        if (this.#ranks.isFull) await this.#writeRanks()
      }
    }
    await this.#writeRanks()
    const hasItsMatches = this.#torn && this.#held === number
    if (hasItsMatches) this.#matches.appended = Number.POSITIVE_INFINITY
    if (matches) await this.#matches.write(number, matches)
  }

  /** Adds what goes with the call that commits. */
  finish(summary: BatchSummary): void {
    const { commands } = this.#session
    const append = (stream: string, limit: number, fields: object) => {
      const present = Object.entries(fields).filter(([, value]) => value !== undefined)
      commands.add('XADD', stream, 'MAXLEN', String(limit), '*', ...present.flat().map(String))
    }
    const { batch, records, rejected, vertices, edges, components, largest } = summary
    for (const event of this.#events.slice(-KEPT_EVENTS)) {
      const record = { batch, ...abridged(event, KEPT_PARTS) }
      append('events', KEPT_EVENTS, { batch, type: event.type, json: toJson(record) })
    }
    const stats = { batch, records, rejected, vertices, edges, components, largest, ms: summary.ms.total }
    append('batches', KEPT_BATCHES, { ...stats, json: toJson(summary), risers: toJson(this.#risers.top) })
    this.#held = batch
    this.#torn = false
    this.#matches.appended = 0
    this.#events = []
  }

  async #writeRanks(): Promise<void> {
    const session = this.#session
    const { ids, ranks, order } = this.#ranks.take()
    for (const index of order) {
      session.commands.merge('ZADD', 'ranks', String(ranks[index]), ids[index])
      if (session.commands.isFull) await session.send()
    }
  }

  async #startOver(number: number): Promise<void> {
    this.#session.commands.add('HSET', 'sink', 'state', 'torn')
    this.#valueNames.clear()
    // If the sink is ahead of the checkpoint, its streams describe batches that were lost, so they are cleared too.
    // Matches stay, since a reader may not have come to them yet.
    await clearKeys(this.#session, this.#held >= number ? HISTORY_KEYS.filter((name) => name !== 'matches') : [])
  }

  #updateVertex(change: VertexUpdate, listed: Set<number>, rebuild: boolean): void {
    const { id, component, previousComponent, rank, kinds, props, values } = change
    const { commands } = this.#session
    if (rank !== 0) this.#ranks.add(id, rank)
    if (!rebuild) this.#risers.add(change)
    if (component !== 0 && (rebuild || component !== previousComponent)) {
      commands.merge('HSET', 'component', id, String(component))
      if (!rebuild && previousComponent !== undefined) commands.merge('SREM', `members:${previousComponent}`, id)
      if (listed.has(component)) commands.merge('SADD', `members:${component}`, id)
    }
    if (kinds) this.#setField('kinds', id, kinds.length > 0 ? kinds : null)
    if (props) this.#setField('props', id, Object.keys(props).length > 0 ? props : null)
    for (const name in values) {
      if (!this.#valueNames.has(name)) commands.merge('SADD', 'values', name)
      this.#valueNames.add(name)
      this.#setField(`values:${name}`, id, values[name])
    }
  }

  #setField(hash: string, id: string, value: unknown): void {
    if (value === null) this.#session.commands.merge('HDEL', hash, id)
    else if (value !== undefined) this.#session.commands.merge('HSET', hash, id, toJson(value))
  }

  #removeVertex({ id, previousComponent, hadKinds }: VertexRemoval): void {
    const { commands } = this.#session
    commands.merge('ZREM', 'ranks', id)
    commands.merge('HDEL', 'component', id)
    commands.merge('HDEL', 'props', id)
    if (hadKinds) commands.merge('HDEL', 'kinds', id)
    if (previousComponent !== 0) commands.merge('SREM', `members:${previousComponent}`, id)
    for (const name of this.#valueNames) commands.merge('HDEL', `values:${name}`, id)
  }

  #writeComponent(change: ComponentUpdate | ComponentRemoval): void {
    const { commands } = this.#session
    const id = String(change.id)
    if (change.removed) {
      commands.merge('ZREM', 'sizes', id)
      commands.merge('HDEL', 'labels', id)
    } else {
      commands.merge('ZADD', 'sizes', String(change.size), id)
      commands.merge('HSET', 'labels', id, change.label)
    }
    // To notice an evicted set, `EXPECT` (a command of our script) checks its size whenever it changes.
    if (!change.removed && hasMembersKey(change.size)) commands.add('EXPECT', `members:${id}`, String(change.size))
    else if (hasMembersKey(change.previousSize)) commands.add('UNLINK', `members:${id}`)
  }

  #keepEvent(event: GraphEvent): void {
    if (this.#events.push(event) >= 2 * KEPT_EVENTS) this.#events.splice(0, KEPT_EVENTS)
  }
}

/** Whether a component has just grown or shrunk to a size with a `members` set. Its old members are not in the changes. */
function gainsMembersKey(change: ComponentUpdate | ComponentRemoval): boolean {
  return !change.removed && hasMembersKey(change.size) && change.previousSize > 0 && !hasMembersKey(change.previousSize)
}

/** Of the components that these vertices moved into, those that have a `members` set. */
async function listedComponents(changes: GraphChange[], graph: GraphView, rebuild: boolean): Promise<Set<number>> {
  const newcomers = new Map<number, string>()
  for (const change of changes) {
    if (change.type !== 'vertex' || change.removed) continue
    if (rebuild || change.component !== change.previousComponent) newcomers.set(change.component, change.id)
  }
  const components = await Promise.all([...newcomers.values()].map((id) => graph.componentOf(id)))
  return new Set(components.flatMap((component) => (component && hasMembersKey(component.size) ? component.id : [])))
}
