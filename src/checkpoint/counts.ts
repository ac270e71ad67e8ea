// The dashboard's page imports this file, so it needs nothing of Node's.

interface Count {
  /** What is counted, in the plural. */
  what: string
  /** The counter for Prometheus, without its prefix and `_total`. */
  metric: string
  /** Present if the log is to warn of it: what it means, or what to check. */
  warning?: string
}

/**
 * All that a job drops, replaces or clears. A line here gives a count its field in a batch's summary, its total, and its
 * place in the table, the log, `status`, the dashboard and the metrics. Operators report it with `Batch.count`.
 */
export const COUNTS = {
  rejected: { what: 'rejected records', metric: 'rejected_records' },
  unmatched: { what: 'unmatched events', metric: 'unmatched_events' },
  late: {
    what: 'late edges',
    metric: 'late_edges',
    warning: 'They had left the window when they came, and were dropped',
  },
  absent: { what: 'absent removals', metric: 'absent_removals', warning: 'What they named was not in the graph' },
  replaced: { what: 'replaced edges', metric: 'replaced_edges', warning: 'A later edge had the same id or pair' },
  erased: { what: 'erased ids', metric: 'erased_ids' },
} satisfies Record<string, Count>

export type CountName = keyof typeof COUNTS

/** How many records or edges were dropped, replaced or cleared, by kind. A count of 0 is left out. */
export type Counts = { [Name in CountName]?: number }

export const COUNT_NAMES = Object.keys(COUNTS) as CountName[]

export const countOf = (name: CountName): Count => COUNTS[name]

/** Other fields are ignored. */
export function addCounts(a: Counts = {}, b: Counts = {}): Counts {
  const sums = COUNT_NAMES.map((name) => [name, (a[name] ?? 0) + (b[name] ?? 0)] as const)
  return Object.fromEntries(sums.filter(([, sum]) => sum > 0))
}

/** Such as `3 rejected, 1,200 late`, or empty. */
export function describeCounts(counts: Counts = {}): string {
  return COUNT_NAMES.flatMap((name) => (counts[name] ? `${counts[name].toLocaleString('en-US')} ${name}` : [])).join(
    ', ',
  )
}
