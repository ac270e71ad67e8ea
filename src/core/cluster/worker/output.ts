import { closeSync, openSync, readFileSync, rmSync } from 'node:fs'
import { readPieces } from '../../files/bytes.js'
import { type MapOutput, writeOutput } from '../../shuffle/map-output.js'
import type { Scratch } from '../../storage/scratch.js'
import { sendPieces } from './channel.js'

/** Hands a map task's output to Spark's shuffle, a reducer at a time. */
export function sendMapOutput(output: MapOutput, reducers: number, scratch: Scratch): void {
  if (output.kind === 'bytes' && output.shared.length === 0) {
    for (let reducer = 0; reducer < reducers; reducer++) {
      sendPieces(
        { kind: 'output', reducer },
        output.bytes.subarray(output.offsets[reducer], output.offsets[reducer + 1]),
      )
    }
    return
  }
  // Writing copies what is in shared memory.
  const { data, index } = output.kind === 'file' ? output : writeOutput(output, scratch)
  const offsets = readFileSync(index)
  const file = openSync(data, 'r')
  try {
    for (let reducer = 0; reducer < reducers; reducer++) {
      const pieces = readPieces(file, offsets.readDoubleLE(8 * reducer), offsets.readDoubleLE(8 * reducer + 8))
      for (const piece of pieces) sendPieces({ kind: 'output', reducer }, piece)
    }
  } finally {
    closeSync(file)
    for (const path of [data, index]) rmSync(path)
  }
}
