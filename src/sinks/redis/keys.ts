/** Components of these sizes have a `members:ID` set. */
export const hasMembersKey = (size: number): boolean => size >= 2 && size <= 1000

/** The keys that hold the graph, besides those that `isMadeKey` knows. Each name follows the sink's prefix. */
export const TABLE_KEYS = ['summary', 'ranks', 'component', 'sizes', 'labels', 'kinds', 'props', 'values', 'queries']
export const HISTORY_KEYS = ['batches', 'events', 'matches']
export const RECORD_KEYS = ['pairs', 'records']

/** Whether a name is one of those made for each component, value or standing query. */
export const isMadeKey = (name: string): boolean => /^(members:\d+$|values:|query:[\w.-]+:rows$)/.test(name)

/** The hash of a standing query's rows, by key. */
export const rowsKey = (query: string): string => `query:${query}:rows`

export const KEPT_BATCHES = 3600
export const KEPT_EVENTS = 10_000
/** More than a batch of a backlog holds, so that a reader who keeps up misses none. */
export const KEPT_MATCHES = 200_000
/** An event in the `events` stream lists at most this many parts, the largest. */
export const KEPT_PARTS = 1000
