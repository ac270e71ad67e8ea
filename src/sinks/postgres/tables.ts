import { toJson } from '../records.js'

const HISTORY = 'seq bigserial PRIMARY KEY, run text NOT NULL, batch bigint NOT NULL'

/** The columns of each table. */
export const TABLES = {
  sink: 'version int NOT NULL, job text NOT NULL, run text NOT NULL, epoch bigint NOT NULL, batch bigint NOT NULL',
  vertices: 'id text PRIMARY KEY, component bigint, rank float8, kinds jsonb, props jsonb, results jsonb',
  components: 'id bigint PRIMARY KEY, label text NOT NULL, size bigint NOT NULL',
  matches: 'query text, key text, data jsonb NOT NULL, PRIMARY KEY (query, key)',
  alerts: `${HISTORY}, record jsonb NOT NULL`,
  events: `${HISTORY}, record jsonb NOT NULL`,
  batches: `${HISTORY}, record jsonb NOT NULL`,
  records: `${HISTORY}, record jsonb NOT NULL`,
}

export type HistoryTable = 'alerts' | 'events' | 'batches' | 'records'

/** They hold the graph of the run that writes now. */
export const GRAPH_TABLES = ['vertices', 'components', 'matches'] as const
/** They say of each row which run wrote it. */
export const HISTORY_TABLES: HistoryTable[] = ['alerts', 'events', 'batches', 'records']

/**
 * JSON that PostgreSQL takes. Its text cannot hold NUL, which becomes `␀0`; a `␀` is doubled, so that no two ids become
 * one. A lone surrogate becomes U+FFFD, as in any text that Node writes as UTF-8.
 */
export function toJsonb(value: unknown): string {
  const stands = (found: string) => ({ '\\\\': found, '\\u0000': '␀0', '␀': '␀␀' })[found] ?? '\ufffd'
  return toJson(value).replace(/\\\\|\\u0000|␀|\\ud[89a-f]../g, stands)
}

export function fromJsonb(json: string): string {
  return json.replace(/␀[0␀]/g, (found) => (found === '␀0' ? '\\u0000' : '␀'))
}
