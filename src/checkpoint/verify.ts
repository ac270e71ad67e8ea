import { advance, type LogEntry } from './entries.js'
import { DamageError } from './errors.js'
import type { Recovery } from './journal.js'
import { logsOf, type Manifest } from './manifest.js'
import { type Extent, readRecords } from './records.js'
import type { Store } from './stores/store.js'
import { writeAheadPrefix } from './write-ahead-log.js'

/** Reads every record of every file that a recovery could need. Throws a `DamageError` at the first fault. */
export async function verifyFiles(store: Store, { runId, generations }: Manifest): Promise<void> {
  const others: Extent[] = generations.flatMap(({ snapshot }) => snapshot ?? [])
  let progress: Recovery = {}
  for (const log of logsOf(generations)) {
    for await (const { entry } of readRecords<LogEntry>(store, log)) {
      progress = advance(progress, entry)
      if (entry.type === 'changes') others.push(...(entry.pieces ?? []))
    }
  }
  others.push(...(progress.savepoint?.pieces ?? []))
  const received = async () =>
    [...(await store.list())].flatMap(([file, size]) =>
      file.startsWith(writeAheadPrefix(runId)) ? { file, size } : [],
    )
  const segments = await received()
  for (const extent of [...others, ...segments.map(({ file }) => ({ file, size: 0, open: true }))]) {
    for await (const _ of readRecords(store, extent));
  }
  // A segment that a running job has trimmed meanwhile is no longer listed either.
  const lacking = await store.lacking(segments)
  const evicted = (await received()).find(({ file }) => lacking.includes(file))
  if (evicted) throw new DamageError('CHECKPOINT_INCOMPLETE', store.name, evicted.file)
}
