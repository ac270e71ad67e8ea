import { UsageError } from '../errors.js'
import { ancestry } from '../plan/node.js'
import { STORAGE_LEVELS, type StorageLevel } from '../storage/block-store.js'
import { oneOf } from '../util/arguments.js'
import type { RDD } from './rdd.js'

/** A graph caches some blocks unasked, so there a new level `replaces` the old. */
export function persist(rdd: RDD<unknown>, level: StorageLevel, replaces: boolean): void {
  const { node } = rdd
  oneOf(level, STORAGE_LEVELS, 'persist: the level')
  if (replaces && node.storage !== level) unpersist(rdd)
  if (node.storage && node.storage !== level) {
    throw new UsageError('ALREADY_PERSISTED', `${node.name} is persisted as ${node.storage}: call unpersist() first`)
  }
  node.storage = level
}

export function unpersist(rdd: RDD<unknown>): void {
  const { node, context } = rdd
  node.storage = undefined
  if (!node.checkpoint?.folder) node.checkpoint = undefined
  context.driver.executor.unpersist(node.id)
}

export function checkpoint(rdd: RDD<unknown>): void {
  const { node, context } = rdd
  if (!node.checkpoint && !node.isCheckpointed) context.driver.checkpoint(node, 'files')
}

export function localCheckpoint(rdd: RDD<unknown>): void {
  const { node, context } = rdd
  if (node.checkpoint || node.isCheckpointed) return
  const level = node.storage === 'MEMORY_ONLY_SER' ? 'MEMORY_AND_DISK_SER' : 'MEMORY_AND_DISK'
  // What is cached only in memory could be evicted for good, so it is stored afresh.
  if (!node.storage?.includes('DISK')) rdd.unpersist().persist(level)
  context.driver.checkpoint(node, 'cache')
}

export function release(rdd: RDD<unknown>, since: number): void {
  for (const node of ancestry(rdd.node, ({ parents }) => parents.filter((parent) => parent.id >= since))) {
    if (node.id >= since && (node.storage || node.definition.shuffle)) rdd.context.driver.executor.release(node.id)
  }
}
