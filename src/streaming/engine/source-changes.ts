import type { KafkaPosition } from '../../clients/kafka/index.js'
import { CheckpointError } from '../../core/errors.js'
import { printable } from '../../core/text.js'
import { type Logger, optionName } from '../../core/util/index.js'
import type { JobSource } from '../sources/source.js'

export type Positions = Record<string, unknown>

/** Before the name of a source that is no longer read. Its position is kept, so that adding it again repeats nothing. */
export const REMOVED = 'removed:'
const KAFKA = 'kafka:'

/** How a job's sources differ from those that its checkpoint was made from. */
export class SourceChanges {
  readonly #sources: JobSource[]
  /** For each source that has moved or come back, the name that its position is stored under. */
  readonly #formerNames = new Map<string, string>()

  private constructor(sources: JobSource[]) {
    this.#sources = sources
  }

  /**
   * Nothing, if they are the same. Says what has changed. A source in place of another is refused without `newSources`,
   * since that is how another job looks which was given this one's name by mistake.
   */
  static async find(
    sources: JobSource[],
    stored: Positions,
    { logger, newSources }: { logger: Logger; newSources?: boolean },
  ): Promise<SourceChanges | undefined> {
    const names = sources.map(({ name }) => name)
    const before = Object.keys(stored).filter((name) => !name.startsWith(REMOVED))
    if (names.length === before.length && names.every((name) => before.includes(name))) return undefined
    const changes = new SourceChanges(sources)
    for (const source of sources) await changes.#trace(source, stored)
    const moved = [...changes.#formerNames].filter(([, former]) => !former.startsWith(REMOVED))
    const gone = before.filter((name) => !names.includes(name) && !moved.some(([, former]) => former === name))
    const come = names.filter((name) => !before.includes(name) && !moved.some(([to]) => to === name))
    const removed = gone.flatMap((name) => partsOf(name, stored).filter((part) => !changes.#isRead(part)))
    const wasRead = new Set(gone.flatMap((name) => partsOf(name, stored)))
    const added = come.flatMap((name) => partsOf(name, changes.applyTo(stored)).filter((part) => !wasRead.has(part)))
    if (removed.length > 0 && added.length > 0 && !newSources) {
      throw new CheckpointError(
        'OTHER_SOURCES',
        `The checkpoint was made from ${before.join(' and ')}, but this run reads ${names.join(' and ')}. ` +
          `To keep its state and go on with these, use ${optionName('newSources', true)}. ` +
          `Or give the job another name (${optionName('job')}), or start it over (${optionName('reset', true)})`,
      )
    }
    const said = [
      ...moved.map(([name, former]) => `${former} has moved to ${name}`),
      ...added.map((name) => `${name} is added`),
      ...removed.map((name) => `${name} is no longer read, and what it gave stays`),
    ]
    if (said.length > 0)
      logger.warn(`The job's sources have changed, and its state is kept: ${printable(said.join('; '), 2000)}`)
    return changes
  }

  /** Stored positions under the names that the sources have now. A source that is new has none. */
  applyTo(stored: Positions): Positions {
    const positions: Positions = {}
    const topics: KafkaPosition = []
    const newNames = new Map([...this.#formerNames].map(([name, former]) => [former, name]))
    for (const { name } of this.#sources) if (name in stored) newNames.set(name, name)
    for (const [name, position] of Object.entries(stored)) {
      if (isKafka(name)) topics.push(...(position as KafkaPosition))
      else positions[newNames.get(name) ?? (name.startsWith(REMOVED) ? name : REMOVED + name)] = position
    }
    for (const { name } of this.#sources.filter(({ name }) => isKafka(name))) {
      const own = (stored[name] as KafkaPosition | undefined) ?? topics
      const read = own.filter(({ topic }) => readsTopic(name, topic))
      if (read.length > 0 || name in stored) positions[name] = read.toSorted((a, b) => (a.topic < b.topic ? -1 : 1))
    }
    for (const entry of topics)
      if (!this.#isRead(KAFKA + entry.topic)) positions[REMOVED + KAFKA + entry.topic] = [entry]
    return positions
  }

  async #trace(source: JobSource, stored: Positions): Promise<void> {
    if (source.name in stored || isKafka(source.name)) return
    if (REMOVED + source.name in stored) return void this.#formerNames.set(source.name, REMOVED + source.name)
    const taken = [...this.#sources.flatMap(({ name }) => [name, REMOVED + name]), ...this.#formerNames.values()]
    for (const [name, position] of Object.entries(stored)) {
      if (!taken.includes(name) && (await source.recognizes?.(position)))
        return void this.#formerNames.set(source.name, name)
    }
  }

  #isRead(part: string): boolean {
    return (
      isKafka(part) && this.#sources.some(({ name }) => isKafka(name) && readsTopic(name, part.slice(KAFKA.length)))
    )
  }
}

const isKafka = (name: string) => name.startsWith(KAFKA) || name.startsWith(REMOVED + KAFKA)

/** A Kafka source is named after its list of topics, or its pattern. */
function patternOf(name: string): RegExp | undefined {
  const [, source, flags] = /^kafka:\/(.*)\/(\w*)$/s.exec(name) ?? []
  return source === undefined ? undefined : new RegExp(source, flags)
}

function readsTopic(name: string, topic: string): boolean {
  return patternOf(name)?.test(topic) ?? name.slice(KAFKA.length).split(',').includes(topic)
}

/** What can be added and removed by itself: each topic of a Kafka source, and any other source whole. */
function partsOf(name: string, positions: Positions): string[] {
  if (!isKafka(name)) return [name]
  const matched = (positions[name] as KafkaPosition | undefined)?.map(({ topic }) => topic)
  const topics =
    patternOf(name) && matched ? matched : patternOf(name) ? undefined : name.slice(KAFKA.length).split(',')
  return topics?.map((topic) => KAFKA + topic) ?? [name]
}
