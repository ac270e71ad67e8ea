import { printable } from '../core/text.js'
import { optionName } from '../core/util/index.js'
import { usedColumns } from './model/columns.js'
import type { Model } from './model/types.js'
import type { DateOrder, DecimalMark, Settings, TimeUnit } from './options.js'
import { type Columns, type Fields, noColumns, ROLES } from './roles.js'

/** What was detected about a file or stream. Plain data: it travels with each block. */
export interface Layout {
  format: 'text' | 'adjacency' | 'matrix' | 'mtx' | 'konect' | 'dimacs' | 'networkx' | 'json' | 'parquet'
  /** JSON that is not one value a line: one array, or values that each span lines. */
  nesting?: 'array' | 'values'
  /** The format of the document from which the JSON was made, such as GraphML. */
  document?: string
  /** A space stands for any run of spaces and tabs. */
  separator: string
  /** The header line as written, so that a repeat of it is known. */
  header?: string
  names?: string[]
  columns: Columns
  /** The fields that the user had named. */
  fields: Fields
  /** The rows are vertices, with their id in the `id` column. */
  vertices?: boolean
  dateOrder?: DateOrder
  timeUnit?: TimeUnit
  decimal?: DecimalMark
  /** Ids were saved as 12.0, as a data frame does to a column with a gap in it. */
  floatIds?: boolean
  /** The sampled ends were integers, so a later one that is written 12.0 is 12 too. */
  integerIds?: boolean
  /** For a format that numbers the two ends separately. */
  prefixes?: [src: string, dst: string]
  /** A longer record has been cut short. */
  maxRecordBytes: number
}

/** Rows without a header: the columns that the user numbered, and the first two others as the ends. */
export function plainLayout(settings: Settings, format: Layout['format'], separator = ' '): Layout {
  const { fields, vertices, maxRecordBytes } = settings
  const columns = noColumns()
  for (const role of ROLES) if (typeof fields[role] === 'number') columns[role] = fields[role] - 1
  for (const role of vertices ? (['id'] as const) : (['src', 'dst'] as const)) {
    for (let free = 0; columns[role] < 0; free++) if (!Object.values(columns).includes(free)) columns[role] = free
  }
  return { format, separator, columns, fields, vertices, maxRecordBytes }
}

const FORMAT_NAMES = { mtx: 'Matrix Market', konect: 'KONECT', dimacs: 'DIMACS', parquet: 'Parquet' }
const SEPARATOR_NAMES: Record<string, string> = {
  ' ': 'space',
  '\t': 'tab',
  ',': 'comma',
  ';': 'semicolon',
  '|': 'pipe',
}

/** One line for the user. `width` is the number of columns in the rows seen. */
export function describeLayout(layout: Layout, width: number, keepsProperties: boolean, model?: Model): string {
  const { format, separator, names, columns } = layout
  if (format === 'json') return layout.document ?? (layout.nesting === 'array' ? 'a JSON array' : 'JSON')
  if (format === 'adjacency') return 'an adjacency list: each row is a vertex and then its targets'
  if (format === 'matrix')
    return 'an adjacency matrix: each cell but 0 is the weight of an edge from its row to its column'
  if (format === 'networkx')
    return "an edge list of networkx: two ids, and a dictionary with the edge's weight and properties"
  const text = `${SEPARATOR_NAMES[separator] ?? `"${printable(separator)}"`}-separated text`
  const kind = format === 'text' ? `${text} with ${names ? 'a' : 'no'} header` : FORMAT_NAMES[format]
  const used = model && usedColumns(model, names ?? [])
  const roles = Array.from({ length: Math.min(names?.length ?? width, 40) }, (_, column) => {
    const isProperty = keepsProperties && (names ? names[column] !== '' : layout.vertices)
    const usual = ROLES.find((role) => columns[role] === column) ?? (isProperty ? 'property' : 'unused')
    const role = used ? (used.includes(column) ? 'in the model' : 'unused') : usual
    return `${names?.[column] ? `"${printable(names[column], 40)}"` : `column ${column + 1}`} = ${role}`
  })
  const details = [
    layout.vertices && 'the rows are vertices',
    layout.dateOrder && `dates have the ${layout.dateOrder === 'dmy' ? 'day' : 'month'} first`,
    layout.timeUnit && `times are read as ${optionName('timeUnit', layout.timeUnit)}`,
    layout.decimal === ',' && 'weights have a decimal comma',
    layout.floatIds && 'ids such as 12.0 are read as 12',
    layout.prefixes && `the ends are numbered separately, so ids get the prefixes ${layout.prefixes.join(' and ')}`,
  ]
  return [`${kind}: ${roles.join(', ')}`, ...details.filter(Boolean)].join('; ')
}
