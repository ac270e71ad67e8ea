import { SourceError } from '../../../core/errors.js'
import type { Context, Paths, RDD } from '../../../core/index.js'
import {
  type Chunks,
  type Input,
  operation,
  PlanNode,
  partitionCount,
  Records,
  readLines,
} from '../../../core/index.js'
import { checkOptions } from '../../../core/util/index.js'
import { canonicalId, compareIds } from '../../ids.js'
import type { EdgeBlock } from '../blocks/edge-block.js'
import type { EdgeListBuilder } from './edge-list-builder.js'
import { edgeBlocks } from './from-rdds.js'

export interface EdgeListOptions {
  /** Points every edge from its smaller id to its larger. */
  canonicalOrientation?: boolean
  /** The default is the context's `defaultParallelism`. Compressed files cannot be split, and may give fewer. */
  numEdgePartitions?: number
}

type TextSplit = Parameters<typeof readLines>[0]['split']

/** The first two fields of a line that is no comment. */
const EDGE = /^\s*([^\s#]\S*)\s+([^\s#]\S*)/
const NO_EDGE = /^\s*(?:#|$)/

export function edgeListFile(context: Context, paths: Paths, options: EdgeListOptions): RDD<EdgeBlock<number>> {
  const known = checkOptions(options, 'edgeListFile', { canonicalOrientation: 'flag', numEdgePartitions: 'value' })
  const { canonicalOrientation, numEdgePartitions = context.defaultParallelism } = known
  const minPartitions = partitionCount(numEdgePartitions, 'edgeListFile: numEdgePartitions')
  const { node } = context.textFile(paths, { minPartitions })
  const compute = operation(matchLines, undefined)
  const matches = new PlanNode({ name: 'edgeListFile', parents: [node], split: node.definition.split, compute })
  return edgeBlocks(context.wrap(matches).coalesce(minPartitions), canonicalOrientation ? addAscending : addAsWritten)
}

export function* matchLines({ chunks, ...place }: Input<string, TextSplit>): Chunks<string[]> {
  for (const lines of chunks) {
    const matches: string[][] = []
    for (const line of lines) {
      const match = EDGE.exec(line)
      if (match) matches.push(match)
      else if (!NO_EDGE.test(line)) throw firstBadLine({ ...place, chunks: [], parents: [] })
    }
    yield matches
  }
}

/** A split does not know how many lines come before it, so the file is read again from its start. */
function firstBadLine(input: Input<never, TextSplit>): SourceError {
  const { path } = input.split
  let number = 0
  for (const line of new Records(readLines({ ...input, split: { ...input.split, start: 0 } }))) {
    number++
    if (EDGE.test(line) || NO_EDGE.test(line)) continue
    const shown = JSON.stringify(line.slice(0, 80))
    return new SourceError('BAD_EDGE_LINE', `${path}, line ${number}: ${shown} is not two ids with white space between`)
  }
  return new SourceError('UNREADABLE_FILE', `${path} changed while it was being read`)
}

export function addAsWritten(builder: EdgeListBuilder<number>, match: string[]): void {
  builder.add(canonicalId(match[1]), canonicalId(match[2]), 1)
}

export function addAscending(builder: EdgeListBuilder<number>, match: string[]): void {
  const [a, b] = [canonicalId(match[1]), canonicalId(match[2])]
  if (compareIds(a, b) <= 0) builder.add(a, b, 1)
  else builder.add(b, a, 1)
}
