import { setTimeout as sleep } from 'node:timers/promises'
import type { Logger } from '../core/util/index.js'
import type { Block } from '../formats/index.js'
import type { Source } from '../streaming/index.js'

const POLL_INTERVAL = 20

/** Reads a source outside a job, until it ends, or until it has no records and `isOver` gives true. */
export async function* blocksOf(
  source: Source,
  logger: Logger,
  records: number,
  isOver: () => Promise<boolean>,
): AsyncGenerator<Block> {
  const stopping = new AbortController()
  try {
    await source.open({ job: 'none', logger, signal: stopping.signal, wake() {} }, undefined)
    while (!source.hasEnded()) {
      const taken = await source.take({ records, exact: false })
      if (taken) yield* taken.blocks
      else if (await isOver()) return
      else await sleep(POLL_INTERVAL)
    }
  } finally {
    stopping.abort()
    await source.close()
  }
}
