import { setImmediate as nextTurn } from 'node:timers/promises'
import type { MessageBlock } from '../message-block.js'
import { type BlockBuilder, sizeOfBlock } from './block-builder.js'
import type { Fetcher } from './fetcher.js'
import { Merge } from './merge.js'
import type { PartitionReader } from './partition-reader.js'

export interface Wanted {
  readers: PartitionReader[]
  records: number
  bytes: number
  /** The offset at which each reader stops, where that is already decided. */
  until?: Map<PartitionReader, bigint>
  /** Whether to sit out an outage, rather than settle for the records gathered so far. */
  waitsOutOutage(gathered: number): boolean
}

/**
 * Merges what the brokers are known to hold into blocks, fetching on the way. `isWhole` tells that it took all of it,
 * and was not stopped by a limit or an outage.
 */
export async function gather(fetcher: Fetcher, builder: BlockBuilder, wanted: Wanted) {
  const { readers, until } = wanted
  const blocks: MessageBlock[] = []
  let [records, bytes] = [0, 0]

  const expectsMore = (reader: PartitionReader) =>
    reader.isBehind && reader.fetchOffset < (until?.get(reader) ?? Number.POSITIVE_INFINITY)

  /** Whether the reader has a next record, or `undefined` if finding out would take too long. */
  async function awaitRecord(reader: PartitionReader): Promise<boolean | undefined> {
    while (!reader.advance(until?.get(reader))) {
      if (!expectsMore(reader)) return false
      if (fetcher.isStopped || (fetcher.isUnavailable && !wanted.waitsOutOutage(records + builder.count)))
        return undefined
      await fetcher.nextChange()
    }
    return true
  }

  const ready: PartitionReader[] = []
  for (const reader of readers) {
    const hasRecord = await awaitRecord(reader)
    if (hasRecord === undefined) return { blocks, isWhole: false }
    if (hasRecord) ready.push(reader)
  }

  const merge = new Merge(ready)
  while (!merge.isDone && records + builder.count < wanted.records && bytes < wanted.bytes) {
    const dry = merge.fill(builder, wanted.records - records - builder.count)
    if (dry) {
      const hasRecord = dry.advance(until?.get(dry)) || (await awaitRecord(dry))
      if (hasRecord === undefined) break
      merge.resume(hasRecord)
    }
    if (builder.room > 0) continue
    const block = builder.finish()
    blocks.push(block)
    records += block.count
    bytes += sizeOfBlock(block)
    // Lets requests out and replies in, so that the broker works while the merge does.
    fetcher.fetchMore()
    await nextTurn()
  }
  if (builder.count > 0) blocks.push(builder.finish())
  return { blocks, isWhole: merge.isDone }
}
