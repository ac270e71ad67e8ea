import { shortest } from '../../output/change-feed.js'
import type { VertexRemoval, VertexUpdate } from '../../types.js'
import type { Shard } from '../shard.js'

/** The numbers of a row, of which the id is NaN if it is no safe integer. */
const [ID, COMPONENT, RANK, PREVIOUS_COMPONENT, PREVIOUS_RANK, WIDTH] = [0, 1, 2, 3, 4, 5]
/** Stands for the component of a vertex that was removed. */
const REMOVED = -1

/** Changes of vertices on their way to sinks. They become objects only there, since objects travel slowly. */
export interface VertexRows {
  numbers: Float64Array
  /** Of the rows that have any. */
  texts: string[]
  details: Pick<VertexUpdate, 'values' | 'props'>[]
  /** By row: its place in `texts` and its place in `details`, each plus one. */
  extras: Int32Array
}

/** Each of `masters` as it is. For a batch's changes, `previous` gives the place of each in the shard's report. */
export function rowsOf(shard: Shard, masters: ArrayLike<number>, previous?: number[]): VertexRows {
  const { report, components, values } = shard
  const { ids, redescribed } = shard.masters
  const numbers = new Float64Array(WIDTH * masters.length)
  const rows: VertexRows = { numbers, texts: [], details: [], extras: new Int32Array(2 * masters.length) }
  for (let row = 0, at = 0; row < masters.length; row++, at += WIDTH) {
    const master = masters[row]
    const isAlive = shard.masters.isAlive(master)
    numbers[at + ID] = ids.integerOf(master)
    numbers[at + COMPONENT] = isAlive ? (components?.idAt(master) ?? 0) : REMOVED
    numbers[at + RANK] = report.published.values[master]
    if (Number.isNaN(numbers[at + ID])) rows.extras[2 * row] = rows.texts.push(ids.idOf(master))
    if (previous) {
      numbers[at + PREVIOUS_COMPONENT] = report.previousIds.values[previous[row]]
      numbers[at + PREVIOUS_RANK] = report.previousRanks.values[previous[row]]
    }
    if (!isAlive) continue
    const own = previous ? values.changedAt(master) : values.publishedAt(master)
    const props = !previous
      ? report.propertiesOf(master)
      : redescribed.has(master) && (report.propertiesOf(master) ?? {})
    if (own || props)
      rows.extras[2 * row + 1] = rows.details.push({ ...(own && { values: own }), ...(props && { props }) })
  }
  return rows
}

export const countOf = ({ numbers }: VertexRows) => numbers.length / WIDTH

export function changeAt({ numbers, texts, details, extras }: VertexRows, row: number): VertexUpdate | VertexRemoval {
  const at = WIDTH * row
  const id = extras[2 * row] === 0 ? String(numbers[at + ID]) : texts[extras[2 * row] - 1]
  const component = numbers[at + COMPONENT]
  const previousComponent = numbers[at + PREVIOUS_COMPONENT]
  if (component === REMOVED) return { type: 'vertex', id, previousComponent, removed: true }
  const update: VertexUpdate = { type: 'vertex', id, component, rank: shortest(numbers[at + RANK]) }
  if (previousComponent !== 0) update.previousComponent = previousComponent
  if (numbers[at + PREVIOUS_RANK] !== 0) update.previousRank = shortest(numbers[at + PREVIOUS_RANK])
  return extras[2 * row + 1] === 0 ? update : Object.assign(update, details[extras[2 * row + 1] - 1])
}
