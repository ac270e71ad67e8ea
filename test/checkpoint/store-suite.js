import fc from 'fast-check'
import { describe, expect, onTestFinished, test } from 'vitest'
import { readStates, readStatus, requestStop } from '#dist/checkpoint/inspect.js'
import { thisProcess } from '#dist/checkpoint/lease/owner.js'
import { openStore } from '#dist/checkpoint/stores/open-store.js'
import { Counters, countsAfter, Driver, eventually, planOf, started, summaryOf } from './counters.js'

const OFTEN = { snapshotEvery: '1ms' }

async function storeAt(uri) {
  const store = await openStore(uri, 'job')
  onTestFinished(() => store.close())
  return store
}

/** Takes the job and lets go of it, which leaves the files as if their owner had crashed. */
async function evict(uri) {
  const store = await storeAt(uri)
  const { epoch } = await store.ownership()
  const lease = { epoch: epoch + 1, owner: thisProcess(1000) }
  expect(await store.claim(epoch, lease)).toBe(true)
  await store.writer(lease).release({ stopJob: false })
}

async function filesIn(uri, kind) {
  const names = [...(await (await storeAt(uri)).list()).keys()].filter((name) => name.startsWith(kind))
  return names.sort((a, b) => a.localeCompare(b, 'en', { numeric: true }))
}

async function entriesOf(log, from) {
  const entries = []
  for await (const entry of log.read(from)) entries.push(Buffer.from(entry).toString().trim())
  return entries
}

/**
 * What every store must do. `fresh` gives an empty one as `{ uri, edit }`, where `edit(file, change)` replaces the
 * bytes of one of the job's files, or of its `manifest`, by `change(bytes)`; nothing deletes it.
 */
export function describeStore(fresh) {
  describe('recovery', () => recoveryTests(fresh))
  describe('damage', () => damageTests(fresh))
  describe('ownership', () => ownershipTests(fresh))
  describe('stopping', () => stoppingTests(fresh))
}

function recoveryTests(fresh) {
  test('gives back the step at which each crash came, whatever a snapshot was doing', async () => {
    const { uri } = await fresh()
    const lives = fc.record({
      batches: fc.nat(12),
      lastStep: fc.constantFrom('plan', 'log', 'commit'),
      isCrash: fc.boolean(),
    })
    // Chunks are slow, so that a snapshot spreads over several batches.
    const onChunk = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2)
    const options = { ...OFTEN, state: { chunkBytes: 1000, changeBytes: 300, onChunk } }
    let job = await (await started(uri, options)).runTo(0)
    const { runId } = job.journal
    let fromSnapshots = 0
    for (const { batches, lastStep, isCrash } of fc.sample(lives, { seed: 4, numRuns: 25 })) {
      await job.runTo(job.batch + batches)
      await job.step(lastStep)
      const { batch, journal } = job
      if (isCrash) await evict(uri)
      await job.close()

      job = await started(uri, options)
      const logged = lastStep === 'plan' ? batch - 1 : batch
      expect(job.recovery).toEqual({
        logged: { plan: planOf(logged), summary: summaryOf(logged), committed: lastStep !== 'log' },
        planned: lastStep === 'plan' ? planOf(batch) : undefined,
      })
      expect(job.counts).toEqual(countsAfter(logged))
      expect(job.journal.runId).toBe(runId)
      expect(job.journal.epoch).toBeGreaterThan(journal.epoch)
      if (job.states.counts.chunksLoaded > 0) fromSnapshots++
      if (lastStep === 'log') await job.journal.commit(summaryOf(batch))
    }
    expect(fromSnapshots).toBeGreaterThan(10)
  })

  test('keeps the log short and the store small under a constant backlog', async () => {
    const { uri } = await fresh()
    const state = { chunkBytes: 300_000, changeBytes: 100_000 }
    await (await started(uri, { state })).runTo(300)
    expect((await readStatus(uri, 'job')).bytes).toBeLessThan(6 * 2_400_000)
    await evict(uri)
    const { states, counts } = await started(uri, { state })
    expect(counts).toEqual(countsAfter(300))
    expect(states.counts.changesLoaded * 100_000).toBeLessThan(1.5 * 2_400_000)
  })

  test('takes an entry larger than any one write, and a log of several files', async () => {
    const { uri } = await fresh()
    await (await (await started(uri, { state: { chunkBytes: 2 ** 30, changeBytes: 20e6 } })).runTo(2)).close()
    expect(await filesIn(uri, 'log')).toHaveLength(2)
    expect((await started(uri)).counts).toEqual(countsAfter(2))
  })

  test('a batch goes on from its savepoint, and pieces after that count for nothing', async () => {
    const { uri, edit } = await fresh()
    const job = await (await started(uri, { savesOften: true })).runTo(2)
    await job.step('savepoint')
    job.states.counts.add(0, 1000)
    job.states.counts.savepoint()
    await job.journal.logPieces()
    await job.close()

    const resumed = await started(uri)
    expect([resumed.counts, resumed.recovery.savepoint.records]).toEqual([countsAfter(2), 1])
    expect((await resumed.resume()).counts).toEqual(countsAfter(3))
    await (await resumed.runTo(4)).close()
    const again = await started(uri)
    expect(again.counts).toEqual(countsAfter(4))
    await again.close()
    await edit((await filesIn(uri, 'pieces'))[1], () => undefined)
    await expect(started(uri)).rejects.toThrow(/pieces-.* is missing/)
  })

  test('a savepoint is given up when the program has other states', async () => {
    const { uri } = await fresh()
    const job = await (await started(uri, { savesOften: true })).runTo(0)
    await job.step('savepoint')
    await job.close()
    const changed = await started(uri, { kinds: { counts: 'counters', extra: 'counters' } })
    expect(Object.keys(changed.recovery)).toEqual(['logged'])
    // Only the pieces of batch 0 are left.
    expect(await filesIn(uri, 'pieces')).toHaveLength(1)
  })

  test('a new state starts empty, and one that went missing is refused until it is dropped', async () => {
    const { uri } = await fresh()
    const both = { ...OFTEN, kinds: { counts: 'counters', extra: 'counters' } }
    await (await (await started(uri, OFTEN)).runTo(3)).close()
    await (await started(uri, both)).close()
    await (await started(uri)).close()
    await (await (await (await started(uri, both)).runTo(6)).snapshot()).close()
    const resumed = await started(uri, both)
    expect(resumed.states.extra.values).toEqual(countsAfter(6, 4))
    await resumed.close()

    await expect(started(uri)).rejects.toThrow(/holds the state "extra".*dropStates/)
    const otherKind = { kinds: { counts: 'counters', extra: 'window' } }
    await expect(started(uri, otherKind)).rejects.toMatchObject({ code: 'STATE_KIND_CHANGED' })
    await (await started(uri, { dropStates: ['extra'] })).close()
    await (await (await started(uri, { kinds: both.kinds })).runTo(8)).close()
    const { states } = await started(uri, { ...both, dropStates: ['extra'] })
    expect([states.counts.values, states.extra.values]).toEqual([countsAfter(8), countsAfter(8, 7)])
  })

  test('a reset starts a new run under a higher epoch, and leaves other jobs alone', async () => {
    const { uri } = await fresh()
    await (await (await started(uri, { job: 'other' })).runTo(2)).close()
    const before = await (await started(uri)).runTo(3)
    await before.journal.writeAheadLog('socket').append(0, Buffer.from('a'))
    await expect(started(uri, { reset: true })).rejects.toMatchObject({ code: 'JOB_IS_RUNNING' })
    await before.close()
    const after = await started(uri, { reset: true })
    expect(after.recovery).toEqual({})
    expect(after.journal.runId).not.toBe(before.journal.runId)
    expect(after.journal.epoch).toBeGreaterThan(before.journal.epoch)
    expect(await filesIn(uri, '')).toHaveLength(1)
    expect((await started(uri, { job: 'other' })).counts).toEqual(countsAfter(2))
  })

  test('a write-ahead log outlives its owners, and shrinks when trimmed', async () => {
    const { uri, edit } = await fresh()
    const reopened = async () => {
      await evict(uri)
      return (await started(uri)).journal.writeAheadLog('tcp://a')
    }
    const { journal } = await started(uri)
    await journal.writeAheadLog('tcp://b').append(0, Buffer.from('other'))
    let log = journal.writeAheadLog('tcp://a')
    for (let entry = 0; entry < 5; entry++) await log.append(entry, Buffer.from(String(entry).padEnd(3e6)))
    log = await reopened()
    expect(await entriesOf(log, 1)).toEqual(['1', '2', '3', '4'])
    await log.append(5, Buffer.from('5'))
    await log.trim(3)
    expect(await filesIn(uri, 'inbox')).toHaveLength(4)
    expect(await entriesOf(await reopened(), 3)).toEqual(['3', '4', '5'])
    const middle = (await filesIn(uri, 'inbox')).find((file) => /-4-\d{13}-\d+$/.test(file))
    await edit(middle, () => undefined)
    await expect(entriesOf(await reopened(), 3)).rejects.toThrow(
      /entry 4 of what was received from tcp:\/\/a is missing/,
    )
  })

  test('a running job can be read while it prunes', async () => {
    const { uri } = await fresh()
    expect(await readStatus(uri, 'job')).toBeUndefined()
    const job = await (await started(uri, OFTEN)).runTo(1)
    const running = job.runTo(150)
    do {
      let counters
      const create = () => {
        counters = new Counters()
        return counters
      }
      const { logged } = await readStates(uri, 'job', new Map([['counts', { kind: 'counters', create }]]))
      expect(counters.values).toEqual(countsAfter(logged.plan.batch))
    } while (job.batch < 150)
    await running
    expect(await readStatus(uri, 'job')).toMatchObject({
      owner: { pid: process.pid, alive: true },
      logged: { plan: planOf(150), committed: true },
      states: [{ name: 'counts', kind: 'counters' }],
    })
  })
}

function damageTests(fresh) {
  const flipAt = (index) => (bytes) =>
    bytes.map((byte, at) => (at === (index + bytes.length) % bytes.length ? ~byte : byte))
  const FAULTS = [
    ['truncated', (bytes) => bytes.subarray(0, -3)],
    ['corrupt', flipAt(-2)],
    ['corrupt', flipAt(1)],
    ['missing', () => undefined],
  ]

  /** Two snapshots, and a log after each. */
  async function checkpoint() {
    const place = await fresh()
    for (const batch of [3, 6]) {
      await (await (await started(place.uri)).runTo(batch)).close()
      await (await (await started(place.uri, OFTEN)).snapshot()).close()
    }
    await (await (await started(place.uri)).runTo(9)).close()
    return place
  }

  test.each(FAULTS)('a %s snapshot gives way to the one before', async (word, change) => {
    const { uri, edit } = await checkpoint()
    await edit((await filesIn(uri, 'snapshot'))[1], change)
    const job = await started(uri)
    expect(job.counts).toEqual(countsAfter(9))
    expect(job.said(new RegExp(`snapshot-.* is ${word}`))).toBe(1)
    await (await job.runTo(11)).close()
    const again = await started(uri)
    expect([again.counts, again.said(/snapshot/)]).toEqual([countsAfter(11), 0])
    await again.close()

    for (const file of await filesIn(uri, 'snapshot')) await edit(file, change)
    await expect(started(uri)).rejects.toThrow(new RegExp(`snapshot-.* is ${word}`))
  })

  test.each(FAULTS)('a %s log or manifest is named, and a reset gets past it', async (word, change) => {
    const { uri, edit } = await checkpoint()
    await edit((await filesIn(uri, 'log')).at(-1), change)
    await expect(started(uri)).rejects.toThrow(new RegExp(`log-.* is ${word}`))
    await edit('manifest', change)
    await expect(started(uri)).rejects.toThrow(new RegExp(`manifest is ${word}`))
    expect((await started(uri, { reset: true })).recovery).toEqual({})
  })

  test.each([
    ['cut short', (bytes) => bytes.subarray(0, -3), false],
    ['followed by zeros', (bytes) => Buffer.concat([bytes, Buffer.alloc(100)]), true],
  ])('a last write that a crash left %s is no damage', async (_, change, committed) => {
    const { uri, edit } = await fresh()
    await (await started(uri)).runTo(2)
    await evict(uri)
    await edit((await filesIn(uri, 'log'))[0], change)
    const job = await started(uri)
    expect(job.recovery.logged).toMatchObject({ plan: planOf(2), committed })
    await (await job.runTo(4)).close()
    expect((await started(uri)).counts).toEqual(countsAfter(4))
  })

  test('a newer format is refused by name', async () => {
    const { uri, edit } = await fresh()
    await (await started(uri)).close()
    await edit('manifest', () => Buffer.from('{"version":4}'))
    await expect(started(uri)).rejects.toThrow(/has format 4, and this Tidegraph reads up to 3/)
  })
}

function ownershipTests(fresh) {
  test('of many that start together one owns the job, and each in turn takes over', async () => {
    const { uri } = await fresh()
    const waiting = new Set(Array.from({ length: 4 }, () => new Driver(uri)))
    const owners = []
    for (const job of waiting) job.start().then(() => waiting.delete(job) && owners.push(job))
    await eventually(() => expect([...waiting].map((job) => job.onStandby.mock.calls.length)).toEqual([1, 1, 1]))
    for (let turn = 0; turn < 4; turn++) {
      await eventually(() => expect(owners).toHaveLength(turn + 1))
      expect(owners[turn].batch).toBe(turn - 1)
      await owners[turn].step()
      await owners[turn].close()
    }
  })

  test('a replaced owner is told, and can change nothing', async () => {
    const { uri } = await fresh()
    const stale = await (await started(uri)).runTo(2)
    const store = await storeAt(uri)
    const writer = store.writer({ epoch: stale.journal.epoch, owner: thisProcess(1000) })
    await evict(uri)
    await started(uri)
    await store.raiseStopFlag('1')
    const contents = async () => [await store.list(), await store.readManifest(), (await store.ownership()).stopFlag]
    const before = await contents()
    const [log] = before[0].keys()
    for (const write of [
      () => stale.step(),
      () => stale.journal.writeAheadLog('socket').append(0, Buffer.from('a')),
      () => writer.writeManifest('{}', 99),
      () => writer.remove([log]),
      () => writer.clearStopFlag(),
      () => writer.release({ stopJob: true }),
    ]) {
      await expect(write()).rejects.toMatchObject({ code: 'CHECKPOINT_TAKEN_OVER' })
    }
    await eventually(() => expect(stale.onLost.mock.calls).toMatchObject([[{ code: 'CHECKPOINT_TAKEN_OVER' }]]))
    await stale.close(true)
    expect(await contents()).toEqual(before)
  })

  test('the lease is renewed while this thread is blocked', async () => {
    const { uri } = await fresh()
    await started(uri)
    const store = await storeAt(uri)
    await eventually(async () => {
      const blockedAt = Date.now()
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 700)
      const wokeAt = Date.now()
      const { renewedAt } = (await store.ownership()).owner
      expect(renewedAt > blockedAt + 200 && renewedAt < wokeAt).toBe(true)
    })
  })

  test.each([
    ['another host waits out its timeout', { host: 'elsewhere', timeout: 1000 }, 1000],
    ['another container of this host waits two seconds', { pidSpace: 'other', timeout: 600_000 }, 2000],
  ])('a standby behind a silent owner on %s', async (_, owner, wait) => {
    const { uri } = await fresh()
    await (await storeAt(uri)).claim(0, { epoch: 1, owner: { ...thisProcess(0), ...owner } })
    const start = performance.now()
    expect((await started(uri)).onStandby).toHaveBeenCalledOnce()
    expect(performance.now() - start).toBeGreaterThanOrEqual(wait)
  })
}

function stoppingTests(fresh) {
  async function standbyAt(uri) {
    const standby = new Driver(uri)
    const outcome = standby.start()
    await eventually(() => expect(standby.onStandby).toHaveBeenCalled())
    return { standby, outcome }
  }

  test('a request stops the owner and its standby, and the flag is cleared', async () => {
    const { uri } = await fresh()
    const owner = await started(uri)
    const { outcome } = await standbyAt(uri)
    expect(await requestStop(uri, 'job', { timeout: 1 })).toBe('still-running')
    await eventually(() => expect(owner.onStopFlag).toHaveBeenCalledOnce())
    const store = await storeAt(uri)
    const { stopFlag } = await store.ownership()
    const request = requestStop(uri, 'job')
    await eventually(async () => expect((await store.ownership()).stopFlag).not.toBe(stopFlag))
    await owner.close(true)
    expect(await outcome).toBeUndefined()
    expect(await request).toBe('stopped')
    expect((await store.ownership()).stopFlag).toBeUndefined()
  })

  test('an owner that was told to stop the job elsewhere stops its standby', async () => {
    const { uri } = await fresh()
    const owner = await started(uri)
    const { outcome } = await standbyAt(uri)
    await owner.close(true)
    expect(await outcome).toBeUndefined()
    expect(await started(uri)).toBeDefined()
  })

  test('a flag from before the start stops nobody new', async () => {
    const { uri } = await fresh()
    await (await started(uri)).close()
    expect(await requestStop(uri, 'job')).toBe('not-running')
    const owner = await started(uri)
    expect((await readStatus(uri, 'job')).stopRequested).toBe(false)

    await (await storeAt(uri)).raiseStopFlag('1')
    const { outcome } = await standbyAt(uri)
    await owner.close(true)
    expect(await outcome).toBeDefined()
    expect((await readStatus(uri, 'job')).stopRequested).toBe(false)
  })

  test('a standby honours a flag that its owner did not, and gives up when aborted', async () => {
    const { uri } = await fresh()
    const owner = await started(uri)
    const [aborted, flagged] = [await standbyAt(uri), await standbyAt(uri)]
    aborted.standby.abort.abort()
    expect(await aborted.outcome).toBeUndefined()
    await (await storeAt(uri)).raiseStopFlag('1')
    await owner.close()
    expect(await flagged.outcome).toBeUndefined()
    expect(await readStatus(uri, 'job')).toMatchObject({ stopRequested: false, owner: undefined })
  })
}
