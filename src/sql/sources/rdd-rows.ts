import { type ClassNames, Decoder, Encoder } from '../../core/data/index.js'
import { type Chunks, type Context, type Input, indexes, operation, PlanNode, type RDD } from '../../core/index.js'
import type { RowBatch } from './load-rows.js'

// Rows pass between DuckDB and executors as encoded chunks, so that only one chunk at a time is objects.

/** An instance of a class travels as a plain object with its properties. */
const PLAIN: ClassNames = { nameOf: () => 'Object', classOf: () => Object }

export function encodeRows(rows: readonly unknown[]): Uint8Array {
  const encoder = new Encoder({ classes: PLAIN })
  encoder.write(rows)
  return encoder.bytes
}

const decodeRows = <T>(bytes: Uint8Array) => new Decoder(bytes, { classes: PLAIN }).read() as T[]

export async function encodePartition({ chunks, task }: Input): Promise<Uint8Array[]> {
  const encoded: Uint8Array[] = []
  await task.drain(chunks, (chunk) => encoded.push(encodeRows(chunk)))
  return encoded
}

export function* decodePartition<T>({ split }: Input<never, Uint8Array[]>): Chunks<T> {
  for (const bytes of split) yield decodeRows<T>(bytes)
}

/** An RDD's records in order. As many partitions are computed at a time as the context can run. */
export async function* batchesOf(rdd: RDD<unknown>, signal: AbortSignal): AsyncIterable<RowBatch> {
  const [count, atOnce] = [rdd.getNumPartitions(), rdd.context.defaultParallelism]
  let given = 0
  for (let first = 0; first < count; first += atOnce) {
    const partitions = indexes(Math.min(atOnce, count - first), first)
    for (const bytes of (await rdd.run(encodePartition, undefined, { signal }, partitions)).flat()) {
      const [rows, before] = [decodeRows(bytes), given]
      given += rows.length
      yield { rows, placeOf: (row) => `Row ${before + row + 1}` }
    }
  }
}

/** An RDD whose partitions `load` gives as encoded chunks, once, before the first job that needs them. */
export function rddOf<T>(
  context: Context,
  count: number,
  load: (signal?: AbortSignal) => Promise<Uint8Array[][]>,
): RDD<T> {
  let partitions: Uint8Array[][] | undefined
  return context.wrap(
    new PlanNode<T>({
      name: 'sql',
      numPartitions: count,
      async prepare(signal) {
        const loaded = await load(signal)
        partitions ??= loaded
      },
      split: (partition) => partitions?.[partition],
      compute: operation(decodePartition<T>, undefined),
    }),
  )
}
