import type { RDD } from '../core/index.js'
import { demand } from '../core/util/index.js'
import type { DStream } from './dstream.js'
import type { Topology } from './engine/topology.js'
import { type BatchInfo, infoOf } from './operators/outputs.js'
import { rddOperator, type Signature } from './operators/rdd-operators.js'
import { inStep } from './operators/windows/windows.js'

export type Made<U> = RDD<U> | Promise<RDD<U>>

/** Makes a batch's RDD from the RDDs that some streams have in it. */
export type Transform<Records extends readonly unknown[], U> = (
  rdds: { [I in keyof Records]: RDD<Records[I]> },
  info: BatchInfo,
) => Made<U>

export type Streams<Records extends readonly unknown[]> = { readonly [I in keyof Records]: DStream<Records[I]> }

function checkStreams(topology: Topology, streams: readonly DStream<unknown>[], call: string): void {
  demand(Array.isArray(streams) && streams.length > 0, `${call} needs an array of at least one DStream`)
  for (const stream of streams) topology.assertOwns(stream, call)
}

export function unionOfStreams<T>(topology: Topology, streams: readonly DStream<T>[]): DStream<T> {
  checkStreams(topology, streams, 'union')
  return streams[0].union(...streams.slice(1))
}

export function transformStreams<Records extends readonly unknown[], U>(
  topology: Topology,
  streams: Streams<Records>,
  fn: Transform<Records, U>,
): DStream<U> {
  return combineStreams<Records, U>(topology, ['transform', fn], streams, (rdds, info) =>
    topology.run.callback(() => fn(rdds, info)),
  )
}

export function combineStreams<Records extends readonly unknown[], U>(
  topology: Topology,
  signature: Signature,
  streams: Streams<Records>,
  make: Transform<Records, U>,
): DStream<U> {
  const [call] = signature
  checkStreams(topology, streams, call)
  const parents = inStep(
    call,
    streams.map(({ operator }) => operator),
    topology.interval,
  )
  return streams[0].derive(
    call,
    rddOperator<unknown[], U>(signature, parents, (rdds, batch) =>
      make(rdds as Parameters<typeof make>[0], infoOf(batch)),
    ),
  )
}
