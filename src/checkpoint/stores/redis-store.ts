import { execAll, type RedisConnection } from '../../clients/redis/index.js'
import { type CheckpointKeys, checkpointKeys, WRITE_NOTE } from './redis-scripts.js'
import { RedisWriter } from './redis-writer.js'
import type { Lease, Ownership, Store } from './store.js'

const ELEMENTS_A_READ = 64

export class RedisStore implements Store {
  readonly name: string
  readonly #redis: RedisConnection
  readonly #keys: CheckpointKeys

  constructor(redis: RedisConnection, job: string) {
    this.name = redis.name
    this.#redis = redis
    this.#keys = checkpointKeys(job)
  }

  async ownership(): Promise<Ownership> {
    const { head, stop } = this.#keys
    // The flag is read before and after, since an owner lets go and clears it in one step that can fall between.
    const [before, [epoch, owner, renewedAt, stoppedBy], after] = (await this.#redis.run((client) =>
      execAll(client.pipeline().get(stop).hmget(head, 'epoch', 'owner', 'renewedAt', 'stoppedBy').get(stop)),
    )) as [string | null, (string | null)[], string | null]
    if (before !== after) return this.ownership()
    return {
      epoch: Number(epoch),
      owner: owner ? { ...JSON.parse(owner), renewedAt: Number(renewedAt) } : undefined,
      stopFlag: after ?? undefined,
      stoppedBy: Number(stoppedBy),
    }
  }

  async readManifest(): Promise<string | undefined> {
    return (await this.#redis.run((client) => client.hget(this.#keys.head, 'manifest'))) ?? undefined
  }

  async list(): Promise<Map<string, number>> {
    const sizes = await this.#redis.run((client) => client.hgetall(this.#keys.sizes))
    return new Map(Object.entries(sizes).map(([file, size]) => [file, Number(size)]))
  }

  async *read(file: string): AsyncIterable<Uint8Array> {
    const fetch = (first: number) =>
      this.#redis.run((client) => client.lrangeBuffer(this.#keys.file(file), first, first + ELEMENTS_A_READ - 1))
    for (let first = 0, next = fetch(0); ; ) {
      const buffers = await next
      if (buffers.length === 0) return
      first += buffers.length
      // Asked for ahead; a reader that stops early never looks at the outcome.
      next = fetch(first)
      next.catch(() => {})
      yield* buffers
    }
  }

  async lacking(files: { file: string; size: number }[]): Promise<string[]> {
    const written = files.filter(({ size }) => size > 0).map(({ file }) => file)
    const found = await this.#redis.run((client) =>
      Promise.all(written.map((it) => client.exists(this.#keys.file(it)))),
    )
    return written.filter((_, index) => !found[index])
  }

  noteNames(): Promise<string[]> {
    return this.#redis.run((client) => client.hkeys(this.#keys.notes))
  }

  async readNote(name: string): Promise<string | undefined> {
    return (await this.#redis.run((client) => client.hget(this.#keys.notes, name))) ?? undefined
  }

  async writeNote(name: string, text: string | undefined): Promise<void> {
    await this.#redis.run((client) => client.eval(WRITE_NOTE, 1, this.#keys.notes, name, ...(text ? [text] : [])))
  }

  async raiseStopFlag(value: string): Promise<void> {
    await this.#redis.run((client) => client.set(this.#keys.stop, value))
  }

  claim(previousEpoch: number, lease: Lease): Promise<boolean> {
    return this.writer(lease).claim(previousEpoch)
  }

  writer(lease: Lease): RedisWriter {
    return new RedisWriter(this.#redis, this.#keys, lease)
  }

  async risks(): Promise<string[]> {
    // Through a script with a key, so that in a cluster the job's own node answers. Hosted servers may refuse.
    const info = await this.#redis
      .run((client) => client.eval("return redis.call('INFO')", 1, this.#keys.head))
      .then(String, () => '')
    const policy = /^maxmemory_policy:(allkeys-\w+)/m.exec(info)?.[1]
    const risks = []
    if (/^aof_enabled:0/m.test(info)) {
      risks.push(`${this.name} has no append-only file, so its restart can lose the checkpoint. Set appendonly yes`)
    }
    if (policy) {
      risks.push(`${this.name} can evict parts of the checkpoint (${policy}). Set maxmemory-policy noeviction`)
    }
    return risks
  }

  close(): void {
    this.#redis.close()
  }
}
