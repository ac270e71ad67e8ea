import { optionName } from '../../core/util/index.js'
import { splitRow } from '../csv/cells.js'
import { SPREADSHEET_ERROR } from '../csv/skipped-lines.js'
import type { Layout } from '../layout.js'
import { type ColumnType, missingColumns, typedColumns } from '../model/columns.js'
import type { Settings, TimeUnit } from '../options.js'
import { quoted } from '../rejection.js'
import { type Columns, fieldOption, likelyPairs, type Pair } from '../roles.js'
import { decimalMarkOf, isAmbiguousNumber, unclearNumber } from '../values/numbers.js'
import { dateOrderOf, hasYearLast, timeOfNumber } from '../values/times.js'
import { ambiguous, valuesOf } from './columns.js'
import { doubtAboutEnds, doubtAboutLastRow } from './doubts.js'
import { isInteger } from './header.js'

/** Notes how the sampled rows write their numbers, dates and ids. `moreTimes` looks further than `rows` reach. */
export function readConventions(
  layout: Layout,
  rows: string[][],
  moreTimes: () => string[],
  settings: Settings,
  origin: string,
): void {
  const { columns, names } = layout
  const weights = sampled('number', layout, rows, settings)
  const mark = settings.decimal ?? decimalMarkOf(weights)
  const unclear = weights.find(isAmbiguousNumber)
  if (!mark && unclear) throw ambiguous(origin, `the ${settings.model ? 'number' : 'weight'} ${unclearNumber(unclear)}`)
  if (mark === ',' || unclear) layout.decimal = mark

  const times = sampled('time', layout, rows, settings)
  if (!settings.dateOrder && times.some(hasYearLast)) {
    const orders = new Set([...new Set([...times, ...moreTimes()])].map(dateOrderOf))
    if (orders.has('dmy') && orders.has('mdy')) {
      throw ambiguous(
        origin,
        `some dates have the day first and some the month: choose with ${optionName('dateOrder')} dmy or mdy`,
      )
    }
    layout.dateOrder = (['dmy', 'mdy'] as const).find((order) => orders.has(order))
  }
  if (!settings.timeUnit && times.length > 0) layout.timeUnit = calendarUnitOf(times, names?.[columns.time] ?? '')

  const ends = [columns.src, columns.dst].map((column) => valuesOf(rows, column))
  const areFloats = (ids: string[]) => ids.length > 0 && ids.every(isWholeFloat)
  if (ends.some(areFloats) && ends.every((ids) => areFloats(ids) || ids.every(isInteger))) layout.floatIds = true
  else if (ends.every((ids) => ids.length > 0 && ids.every((id) => isInteger(id) || isWholeFloat(id))))
    layout.integerIds = true

  const sources = new Set(ends[0])
  const shared = separateKinds(layout, settings) && ends[1].find((id) => sources.has(id))
  if (shared) throw ambiguous(origin, `${quoted(shared)} is an id at both ends, and ${separateKinds(layout, settings)}`)
}

/** The values of the columns that are read as ends, numbers or times. */
function sampled(type: ColumnType, { columns, names }: Layout, rows: string[][], { model }: Settings): string[] {
  const usual = { end: [columns.src, columns.dst], number: [columns.weight], time: [columns.time] }
  return (model ? typedColumns(model, names ?? [], type) : usual[type]).flatMap((column) => valuesOf(rows, column))
}

const isWholeFloat = (id: string) => /^-?\d+\.0$/.test(id)

/** Numbers that would be seconds in 1970, but are far likelier to be days. */
function calendarUnitOf(times: string[], name: string): TimeUnit | undefined {
  const isCompactDate = (time: string) => /^(19|20)\d{6}$/.test(time) && !Number.isNaN(timeOfNumber(+time, 'yyyymmdd'))
  if (name !== '' && times.every(isCompactDate)) return 'yyyymmdd'
  return /date|created/i.test(name) && times.every((time) => /^[2-6]\d{4}([.,]\d+)?$/.test(time)) ? 'excel' : undefined
}

/** Advice where a Neo4j or LDBC header puts the two ends in different id spaces. */
function separateKinds({ names, columns }: Layout, { srcPrefix, dstPrefix }: Settings): string | undefined {
  if (!names || srcPrefix !== undefined || dstPrefix !== undefined) return undefined
  const [src, dst] = [columns.src, columns.dst].map((column) => {
    const [, neo4j, ldbc] = /_ID\((\w+)\)$|^([A-Z]\w*)\.id$/.exec(names[column] ?? '') ?? []
    return neo4j ?? ldbc
  })
  if (!src || !dst || src === dst) return undefined
  const prefixes = `${optionName('srcPrefix', `${src}:`)} ${optionName('dstPrefix', `${dst}:`)}`
  return `${src} and ${dst} ids are numbered separately: keep them apart with ${prefixes}`
}

/** What the user should hear about the sampled rows, although they can be read. */
export function warningsAbout(
  layout: Layout,
  rows: string[][],
  lines: readonly string[],
  settings: Settings,
): string[] {
  const { columns, names, separator, format } = layout
  if (layout.vertices || format === 'adjacency') return []
  const { model } = settings
  const widths = new Set(rows.map((row) => row.length))
  const hasSpare = rows.some((row) => row.some((_, column) => !Object.values(columns).includes(column)))
  const ids = sampled('end', layout, rows, settings)
  const rounded = ids.find((id) => /^\d(\.\d+)?e\+\d+$/i.test(id))
  const words = ids.filter((id) => !isInteger(id))
  const stray =
    !model && !layout.floatIds && !layout.integerIds && !rounded && words.length <= ids.length / 20 && words[0]
  const float = layout.integerIds && ids.find(isWholeFloat)
  const weights = sampled('number', layout, rows, settings)
  const dotted = weights.find((weight) => /^[1-9]\d{0,2}\.\d{3}$/.test(weight))
  const times = sampled('time', layout, rows, settings)
  const days = times.length > 0 && !(settings.timeUnit ?? layout.timeUnit) && calendarUnitOf(times, 'date')
  const hashtag = lines.find(
    (line) => /^[#%]\w/.test(line) && !SPREADSHEET_ERROR.test(line) && widths.has(splitRow(line, separator).length),
  )
  const warnings = [
    ...(model ? missingColumns(model, names ?? []) : missingRoles(columns, hasSpare, settings)),
    !names &&
      format === 'text' &&
      widths.size > 2 &&
      hasSpare &&
      `rows differ in length: for a vertex and all its targets on each, pass ${optionName('format', 'adjacency')}`,
    stray &&
      `nearly all ids are integers, but ${quoted(stray)} is a vertex too: ${optionName('ignoreIds')} drops its edges`,
    float && `the ids are integers, so ${quoted(float)} is read as ${float.slice(0, -2)}`,
    rounded && `ids such as ${quoted(rounded)} are kept as text: a spreadsheet may have rounded them`,
    dotted &&
      separator === ';' &&
      !settings.decimal &&
      !decimalMarkOf(weights) &&
      `the weight ${dotted} is read with a decimal point: if that parts thousands, pass ${optionName('decimal', ',')}`,
    days &&
      `times such as ${times[0]} are read as seconds in 1970: if they are dates, pass ${optionName('timeUnit', days)}`,
    hashtag && `${quoted(hashtag)} is skipped as a comment: put quotes around an id that starts with # or %`,
    ...(model
      ? []
      : [separateKinds(layout, settings), names && otherEnds(names, columns, settings), doubtAboutEnds(layout, rows)]),
    doubtAboutLastRow(layout, rows),
  ]
  return warnings.filter((warning) => typeof warning === 'string')
}

/** Advice where the ends were guessed, and other columns are named like ends too. */
export function otherEnds(names: readonly string[], { src, dst }: Columns, { fields }: Settings): string | undefined {
  if (fields.src !== undefined || fields.dst !== undefined) return undefined
  let free = names.map((name, column) => (column === src || column === dst ? '' : name))
  const others: Pair[] = []
  for (let [pair] = likelyPairs(free); pair && others.length < 5; [pair] = likelyPairs(free)) {
    others.push(pair)
    free = free.with(pair[0], '').with(pair[1], '')
  }
  if (others.length === 0) return undefined
  const [taken, ...rest] = [[src, dst], ...others].map((pair) =>
    pair.map((column) => quoted(names[column])).join(' and '),
  )
  return `the ends are ${taken}, but could be ${rest.join(', or ')}: choose with ${fieldOption('src')} and ${fieldOption('dst')}`
}

/** Advice where the graph would use a weight or a time that no column gives, or ignores a weight that the user named. */
export function missingRoles(
  { weight, time }: Columns,
  hasSpare: boolean,
  { weighted, window, fields }: Settings,
): string[] {
  return [
    weighted === false &&
      fields.weight !== undefined &&
      `the weights are stored, but ranks ignore them: pass ${optionName('weighted', true)} to use them`,
    weighted && weight < 0 && `no column is the weight, so edges weigh 1: choose with ${fieldOption('weight')}`,
    window &&
      time < 0 &&
      hasSpare &&
      `no column is the time, so edges age from when they were sent: choose with ${fieldOption('time')}`,
  ].filter((warning) => typeof warning === 'string')
}
