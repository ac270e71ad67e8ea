import { readFileSync } from 'node:fs'

/**
 * What a graph's sink holds, whichever kind it is:
 *   vertices    Map of id to { component, rank, kinds?, props?, values? }
 *   components  Map of id to { label, size }
 *   events      merge and split records, oldest first
 *   batches     summaries, oldest first
 */
export const emptyTables = () => ({ vertices: new Map(), components: new Map(), events: [], batches: [] })

/** Folds file or Kafka records, in the order written. */
export function foldRecords(records) {
  const tables = emptyTables()
  let lastRun
  for (const record of records) {
    if (record.type === 'vertex') foldVertex(tables.vertices, record)
    else if (record.type === 'component') {
      if (record.removed) tables.components.delete(record.id)
      else tables.components.set(record.id, { label: record.label, size: record.size })
    } else if (record.type === 'merge' || record.type === 'split') tables.events.push(record)
    else if (record.type === 'batch') {
      const { type, version, job, run, epoch, ...summary } = record
      tables.batches.push(summary)
      lastRun = run
    } else if (record.type === 'reset') {
      const stands = ({ batch }) => record.run === lastRun && batch < record.batch
      const history = { events: tables.events.filter(stands), batches: tables.batches.filter(stands) }
      Object.assign(tables, emptyTables(), history)
    } else throw new Error(`Not a sink's record: ${JSON.stringify(record)}`)
  }
  return tables
}

function foldVertex(vertices, { id, removed, component, rank, kinds, props, values }) {
  if (removed) return vertices.delete(id)
  const before = vertices.get(id)
  const kept = Object.entries({ ...before?.values, ...values }).filter(([, value]) => value !== null)
  vertices.set(id, vertexRow(component, rank, props ?? before?.props, Object.fromEntries(kept), kinds ?? before?.kinds))
}

/** Empty kinds, properties and values are left out, so that rows compare equal whatever their history. */
export function vertexRow(component, rank, props = {}, values = {}, kinds = []) {
  const ifAny = (name, object) => Object.keys(object).length > 0 && { [name]: object }
  return { component, rank, ...ifAny('kinds', kinds), ...ifAny('props', props), ...ifAny('values', values) }
}

export function readJsonLines(path) {
  const lines = readFileSync(path, 'utf8').split('\n')
  if (lines.pop() !== '') throw new Error(`${path} ends in the middle of a line`)
  return lines.map((line) => JSON.parse(line))
}

export const readFileTables = (path) => foldRecords(readJsonLines(path))

/**
 * Reads the keys of a Redis sink through an ioredis client, and throws if they disagree with each other or a batch is
 * partly written. `where` is `{ job }` or `{ prefix }`.
 */
export async function readRedisTables(redis, { job = 'default', prefix = `tidegraph:{${job}}:` } = {}) {
  const hash = async (name) => new Map(inPairs(await redis.eval(HASH, 1, prefix + name)))
  const scores = async (name) => new Map(inPairs(await redis.eval(SCORES, 1, prefix + name)))
  const stream = async (name) => (await readRedisStream(redis, prefix + name)).map(({ json }) => JSON.parse(json))
  if (await redis.exists(`${prefix}writing`)) throw new Error('A batch is only partly written')

  const tables = { ...emptyTables(), events: await stream('events'), batches: await stream('batches') }
  const names = (await redis.eval(KEYS, 1, `${prefix}sink`, `${prefix.replace(/[*?[\]\\]/g, '\\$&')}*`)).map((key) =>
    key.slice(prefix.length),
  )
  const [component, ranks, props] = [await hash('component'), await scores('ranks'), await hash('props')]
  const kinds = await hash('kinds')
  const values = []
  for (const name of names) if (name.startsWith('values:')) values.push([name.slice(7), await hash(name)])
  for (const [id, home] of component) {
    const own = values.filter(([, table]) => table.has(id)).map(([name, table]) => [name, JSON.parse(table.get(id))])
    const row = vertexRow(
      Number(home),
      Number(ranks.get(id)),
      JSON.parse(props.get(id) ?? '{}'),
      Object.fromEntries(own),
      JSON.parse(kinds.get(id) ?? '[]'),
    )
    tables.vertices.set(id, row)
  }
  const [sizes, labels] = [await scores('sizes'), await hash('labels')]
  for (const [id, size] of sizes) tables.components.set(Number(id), { label: labels.get(id), size: Number(size) })

  sameItems('ranks', ranks.keys(), component.keys())
  sameItems('labels', labels.keys(), sizes.keys())
  for (const [name, table] of [['kinds', kinds], ['props', props], ...values]) {
    const strangers = [...table.keys()].filter((id) => !component.has(id))
    sameItems(name, strangers, [])
  }
  await checkMembers(redis, prefix, names, tables)
  return tables
}

async function checkMembers(redis, prefix, names, { vertices, components }) {
  const listed = [...components].filter(([, { size }]) => size >= 2 && size <= 1000)
  const expected = new Map(listed.map(([id]) => [`members:${id}`, []]))
  for (const [id, { component }] of vertices) expected.get(`members:${component}`)?.push(id)
  const found = names.filter((name) => /^members:\d+$/.test(name))
  sameItems('the members keys', found, expected.keys())
  await Promise.all([...expected].map(async ([name, ids]) => sameItems(name, await redis.smembers(prefix + name), ids)))
}

/** The entries of a stream, each as an object of its fields. */
export async function readRedisStream(redis, key) {
  return (await redis.xrange(key, '-', '+')).map(([, fields]) => Object.fromEntries(inPairs(fields)))
}

// Through scripts, replies are flat arrays whatever the protocol, and a cluster answers from the right node.
const HASH = "return redis.call('HGETALL', KEYS[1])"
const SCORES = "return redis.call('ZRANGE', KEYS[1], 0, -1, 'WITHSCORES')"
const KEYS = "return redis.call('KEYS', ARGV[1])"

const inPairs = (flat) => Array.from({ length: flat.length / 2 }, (_, i) => [flat[2 * i], flat[2 * i + 1]])

function sameItems(what, actual, expected) {
  const [found, wanted] = [new Set(actual), new Set(expected)]
  const extra = [...found].filter((item) => !wanted.has(item)).slice(0, 5)
  const missing = [...wanted].filter((item) => !found.has(item)).slice(0, 5)
  if (extra.length + missing.length > 0) throw new Error(`${what} in Redis: ${JSON.stringify({ extra, missing })}`)
}
