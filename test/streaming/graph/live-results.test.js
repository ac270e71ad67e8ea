import { expect, test } from 'vitest'
import { randomNumbers, times } from '../../graph/live/support.js'
import { temporaryFolder } from '../../support/files.js'
import { sorted, underEachMaster } from '../../support/queued.js'
import { collectBatches, manualJob, memorySink } from '../../support/streams.js'

async function identityJob(options, identityOptions) {
  const job = manualJob(options)
  const profiles = job.stream.resolveIdentities(identityOptions)
  const batches = collectBatches(profiles)
  await job.ssc.start()
  return { ...job, profiles, batches }
}

underEachMaster((context) => {
  test('a snapshot has the details of its batch, whatever comes later', async () => {
    const { ssc, stream, tick } = manualJob({ context })
    const snapshots = []
    stream.toGraph().foreachBatch(async (view) => snapshots.push(await view.snapshot()))
    await ssc.start()
    await tick(
      { op: 'upsertVertex', id: 'ada', props: { age: 36 } },
      { src: 'ada', dst: 7, id: 'e', props: { kind: 'card' } },
      { src: 7, dst: 8, weight: 2, time: '2025-01-01T00:00:00Z' },
      { src: 8, dst: 'ada' },
    )
    await tick({ op: 'removeVertex', id: 'ada' }, { src: 1, dst: 2 })
    const [first, second] = snapshots
    expect(new Map(await first.vertices.collect())).toEqual(
      new Map([
        [7, {}],
        [8, {}],
        ['ada', { age: 36 }],
      ]),
    )
    expect(sorted(await first.edges.collect())).toEqual([
      { src: 'ada', dst: 7, attr: { id: 'e', props: { kind: 'card' } } },
      { src: 7, dst: 8, attr: { weight: 2, time: Date.UTC(2025, 0) } },
      { src: 8, dst: 'ada', attr: {} },
    ])
    expect(await (await first.triangleCount()).vertices.values().collect()).toEqual([1, 1, 1])
    expect(await second.edges.count()).toBe(2)
  })

  test('records that share an id are one person', async () => {
    const { tick, profiles, summaries } = await identityJob({ context })
    const records = [
      [[11, 21, 31], 'kw$北京 kw$上海 area$中关村'],
      [[21, 32, 41], 'kw$上海 kw$天津 area$回龙观'],
      [[41], 'kw$天津 area$中关村'],
      [[12, 22, 33], 'kw$大数据 kw$spark area$西二旗'],
      [[22, 34, 44], 'kw$spark area$五道口'],
      [[33, 53], 'kw$hive kw$spark area$西二旗'],
    ]
    await tick(...records.map(([ids, tags], key) => ({ key, ids, tags: tags.split(' ') })))
    expect(await profiles.profileOf(41)).toEqual({
      ...{ person: 1, records: 3, ids: ['11', '21', '31', '32', '41'] },
      tags: { kw$北京: 1, kw$上海: 2, kw$天津: 2, area$中关村: 2, area$回龙观: 1 },
    })
    expect(await profiles.profileOf('53')).toEqual({
      ...{ person: 2, records: 3, ids: ['12', '22', '33', '34', '44', '53'] },
      tags: { kw$大数据: 1, kw$spark: 3, kw$hive: 1, area$西二旗: 2, area$五道口: 1 },
    })
    expect(summaries[0].absent).toBeUndefined()
  })
})

test('ids are not glued together, and a bad record changes nothing', async () => {
  const { tick, batches, summaries } = await identityJob({ onBadRecord: 'skip' })
  const bad = [{ key: 1, ids: [1, 11, null] }, { key: 1, ids: [1, 11], tags: { a: '1' } }, { ids: [1, 11] }, 'text']
  await tick({ key: 1, ids: [1, 12], tags: ['__proto__'] }, { key: 2, ids: [11, 2] }, ...bad)
  expect(batches[0].map(({ ids, tags }) => [ids, Object.entries(tags)])).toEqual([
    [['1', '12'], [['__proto__', 1]]],
    [['2', '11'], []],
  ])
  expect(summaries[0].rejected).toBe(4)
  expect(summaries[0].rejections[0].cause).toMatch('an id must be a string')
})

function plainProfiles(records) {
  let groups = []
  for (const record of records) {
    const ids = record.ids.filter((id) => id !== 0)
    const joined = groups.filter((group) => group.ids.some((id) => ids.includes(id)))
    const united = {
      ids: [...ids, ...joined.flatMap((group) => group.ids)],
      all: [record, ...joined.flatMap(({ all }) => all)],
    }
    groups = [...groups.filter((group) => !joined.includes(group)), united]
  }
  return groups.map(({ ids, all }) => {
    const tags = {}
    for (const [tag, weight] of all.flatMap((record) => Object.entries(record.tags)))
      tags[tag] = (tags[tag] ?? 0) + weight
    return { ids: [...new Set(ids)].sort((a, b) => a - b).map(String), tags, records: all.length }
  })
}

test.each([1, 2, 3])('profiles equal a plain recomputation, through removals and restarts, seed %i', async (seed) => {
  const random = randomNumbers(seed)
  const checkpoint = temporaryFolder()
  const [records, people] = [new Map(), new Map()]
  const comparable = (profiles) =>
    sorted(profiles.map(({ ids, tags, records }) => [ids, sorted(Object.entries(tags)), records]))
  for (let run = 0; run < 2; run++) {
    const { ssc, tick, batches } = await identityJob({ checkpoint }, { ignoreIds: [0] })
    for (let batch = 0; batch < 15; batch++) {
      const arrivals = times(1 + random(5), () => {
        const [key, ids] = [random(14), times(random(4), () => random(random(22) + 1))]
        return random(3) === 0 ? { op: 'remove', key } : { key, ids, tags: { [`tag${random(3)}`]: random(9) } }
      })
      for (const record of arrivals) record.op ? records.delete(record.key) : records.set(record.key, record)
      await tick(...arrivals)
      for (const profile of batches.splice(0).flat()) {
        if (profile.removed) expect(people.delete(profile.person)).toBe(true)
        else people.set(profile.person, profile)
      }
      expect(comparable([...people.values()])).toEqual(comparable(plainProfiles(records.values())))
    }
    await ssc.stop()
  }
})

test('a job that resumes with other sources tells its sink without waiting for a record', async () => {
  const [checkpoint, store] = [temporaryFolder(), { batches: [] }]
  for (const [source, records] of [
    ['a', ['a b']],
    ['b', []],
  ]) {
    const { ssc, stream, tick } = manualJob({ checkpoint })
    stream.toGraph({ distances: { hops: { sources: [source] } } }).writeTo(memorySink(store))
    await ssc.start()
    await tick(...records)
    await tick()
    await ssc.stop()
  }
  const valuesIn = ({ records }) => records.flatMap(({ id, values }) => (values ? `${id} ${values.hops}` : [])).sort()
  expect(store.batches.map(valuesIn)).toEqual([
    ['a 0', 'b 1'],
    ['a null', 'b 0'],
  ])
})

test('properties with a cycle make a bad record', async () => {
  const { ssc, stream, tick, summaries } = manualJob({ onBadRecord: 'skip' })
  stream.toGraph().foreachBatch(() => {})
  await ssc.start()
  const props = {}
  props.self = props
  await tick({ src: 1, dst: 2, props }, { op: 'upsertVertex', id: 1, props }, { src: 3, dst: 4 })
  expect(summaries[0]).toMatchObject({ rejected: 2, edges: 1 })
})
