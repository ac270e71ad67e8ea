// Runs the payments job in a process of its own, and watches it from outside, through its Redis sink.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { Redis } from 'ioredis'

/** @typedef {import('tidegraph').BatchSummary} BatchSummary */

export class WatchedJob {
  #child
  #ended
  #redis
  #lastEntry = '0'

  /**
   * @param {string[]} args Node's arguments.
   * @param {string} redisUrl
   */
  constructor(args, redisUrl) {
    this.#redis = new Redis(redisUrl)
    const env = { ...process.env, TIDEGRAPH_LOG: 'error' }
    this.#child = spawn(process.execPath, args, { env, stdio: ['ignore', 'ignore', 'inherit'] })
    this.#ended = once(this.#child, 'exit')
  }

  /** Linux only. The process's own figure would be lost with `kill`. */
  get peakBytes() {
    return 1024 * Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${this.#child.pid}/status`, 'utf8'))?.[1])
  }

  /** Passes over the batches that an earlier process committed. */
  async skipHistory() {
    const [last] = await this.#redis.xrevrange('tidegraph:{default}:batches', '+', '-', 'COUNT', 1)
    this.#lastEntry = last[0]
  }

  /**
   * Waits until this many further records are committed, and gives their batches.
   * @param {number} records
   */
  async batchesOf(records) {
    /** @type {BatchSummary[]} */
    const batches = []
    for (let left = records; left > 0; ) {
      if (this.#child.exitCode !== null || this.#child.signalCode) throw new Error(`The job ended with ${left} to go`)
      const reply = await this.#redis.xread('BLOCK', 1000, 'STREAMS', 'tidegraph:{default}:batches', this.#lastEntry)
      for (const [id, fields] of reply?.[0][1] ?? []) {
        const batch = JSON.parse(fields[fields.indexOf('json') + 1])
        if (batch.rejected > 0 || batch.records > left) throw new Error(`Unexpected batch: ${JSON.stringify(batch)}`)
        batches.push(batch)
        left -= batch.records
        this.#lastEntry = id
      }
    }
    return batches
  }

  /** @param {number} count */
  topRanks(count) {
    return this.#redis.zrevrange('tidegraph:{default}:ranks', 0, count - 1, 'WITHSCORES')
  }

  /** @returns {Promise<import('tidegraph').Match[]>} */
  async matches() {
    const entries = await this.#redis.xrange('tidegraph:{default}:matches', '-', '+')
    return entries.map(([, fields]) => JSON.parse(fields[fields.indexOf('json') + 1]))
  }

  async redisPeakBytes() {
    return Number(/used_memory_peak:(\d+)/.exec(await this.#redis.info('memory'))?.[1])
  }

  async kill() {
    // The checkpoint's commit follows the sink's.
    await sleep(100)
    this.#child.kill('SIGKILL')
    await this.#ended
    this.#redis.disconnect()
  }
}
