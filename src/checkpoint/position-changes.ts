import type { LogEntry } from './entries.js'
import type { Recovery } from './journal.js'

/*
 * A folder's position lists every file that it knows. A log starts with the whole list, and a batch's entries hold only
 * how it differs from the list before.
 */

interface ListChanges {
  /** Indexes into the earlier list. */
  dropped: number[]
  /** They follow what is left of it. */
  added: string[]
}

type Listing = { files?: string[]; fileChanges?: ListChanges } | null | undefined

/** The entry as it is written, when the log has reached `progress`. */
export function withPositionChanges(entry: LogEntry, progress: Recovery): LogEntry {
  return mapPositions(entry, progress, (position, before) => {
    if (!position?.files) return position
    const { files, ...rest } = position
    const dropped: number[] = []
    let kept = 0
    for (const [index, file] of before.entries()) {
      if (file === files[kept]) kept++
      else dropped.push(index)
    }
    return { ...rest, fileChanges: { dropped, added: files.slice(kept) } }
  })
}

/** Undoes `withPositionChanges`. */
export function withWholePositions(entry: LogEntry, progress: Recovery): LogEntry {
  return mapPositions(entry, progress, (position, before) => {
    if (!position?.fileChanges) return position
    const { fileChanges, ...rest } = position
    const dropped = new Set(fileChanges.dropped)
    return { ...rest, files: before.filter((_, index) => !dropped.has(index)).concat(fileChanges.added) }
  })
}

function mapPositions(
  entry: LogEntry,
  { planned, logged }: Recovery,
  change: (position: Listing, before: string[]) => Listing,
): LogEntry {
  if (!('plan' in entry)) return entry
  const earlier = (planned ?? logged?.plan)?.positions ?? {}
  const positions = Object.entries(entry.plan.positions).map(([source, position]) => [
    source,
    change(position as Listing, (earlier[source] as Listing)?.files ?? []),
  ])
  return { ...entry, plan: { ...entry.plan, positions: Object.fromEntries(positions) } }
}
