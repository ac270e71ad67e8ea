/** Components of these sizes have a `members:ID` set. */
export const hasMembersKey = (size: number): boolean => size >= 2 && size <= 1000

/** The keys that hold the graph, besides `members:ID` and `values:NAME`. Each name follows the sink's prefix. */
export const TABLE_KEYS = ['summary', 'ranks', 'component', 'sizes', 'labels', 'kinds', 'props', 'values']
export const HISTORY_KEYS = ['batches', 'events']
export const RECORD_KEYS = ['pairs', 'records']

/** Whether a name is one of those made for each component or value. */
export const isMadeKey = (name: string): boolean => /^(members:\d+$|values:)/.test(name)

export const KEPT_BATCHES = 3600
export const KEPT_EVENTS = 10_000
/** An event in the `events` stream lists at most this many parts, the largest. */
export const KEPT_PARTS = 1000
