import { cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { consoleSink, fileSink, QueryError, StreamingContext } from 'tidegraph'
import { describe, expect, test } from 'vitest'
import { readStatus } from '#dist/checkpoint/index.js'
import { tidegraph } from '../../support/command.js'
import { ClusterLike, temporaryContext } from '../../support/contexts.js'
import { temporaryFolder } from '../../support/files.js'
import { alertsIn, foldMatches } from '../../support/matches.js'
import { readJsonLines } from '../../support/sink-tables.js'
import { collectBatches, manualJob, recordingLogger } from '../../support/streams.js'

const LARGE = 'MATCH (a)-[p]->(b) WHERE p.amount >= 100 RETURN id(a) AS payer, id(b) AS payee, p.amount AS amount'
const TOTALS = 'MATCH ()-[p]->(b) RETURN id(b) AS payee, sum(p.amount) AS total'
const pay = (src, dst, amount) => ({ src, dst, amount })
const brief = ({ query, op, row }) => [query, op, ...Object.values(row)].join(' ')

/** A job that keeps its checkpoint and its file sink in `folder`. */
async function start(folder, queries, setUp = () => {}) {
  const job = manualJob({ checkpoint: join(folder, 'checkpoint'), context: undefined })
  const graph = job.stream.toGraph({ weightField: 'amount' }).writeTo(fileSink(join(folder, 'out.jsonl')))
  for (const [name, text] of Object.entries(queries)) graph.standing(text, { name })
  setUp(graph)
  await job.ssc.start()
  return { ...job, graph, records: () => readJsonLines(join(folder, 'out.jsonl')) }
}

async function run(folder, queries, ...payments) {
  const job = await start(folder, queries)
  const before = job.records().length
  await job.tick(...payments)
  await job.ssc.stop()
  return alertsIn(job.records().slice(before)).map(brief)
}

describe('asking once', () => {
  test('a view and a sink answer, with parameters and the names of fields, and warn once', async () => {
    const answers = []
    const ask = (view) => view.query('MATCH (a)-[p]->() WHERE p.amount > $least RETURN id(a) AS id', { least: 5 })
    const sink = { write: async ({ graph }) => void answers.push(await ask(graph)) }
    const job = await start(temporaryFolder(), {}, (graph) => graph.writeTo(sink))
    await job.tick(pay('a', 'b', 1), pay('c', 'd', 9))
    expect([await job.graph.read(ask), ...answers]).toEqual([[{ id: 'c' }], [{ id: 'c' }]])
    for (const _ of [1, 2]) await job.graph.read((view) => view.query('MATCH (a:Nobody) RETURN a'))
    expect(job.log.filter((line) => line.includes('Nobody'))).toHaveLength(1)
  })

  test('mistakes, limits and closed views are refused', async () => {
    const { graph, tick } = await start(temporaryFolder(), {})
    await tick(pay('a', 'b', 1))
    await expect(graph.read((view) => view.query('MATCH (a RETURN a'))).rejects.toBeInstanceOf(QueryError)
    const tooMany = graph.read((view) => view.query('MATCH (a) RETURN a', {}, { maxRows: 1 }))
    await expect(tooMany).rejects.toMatchObject({ name: 'LimitError', code: 'QUERY_LIMIT' })
    const closed = await graph.read((view) => view)
    await expect(closed.query('RETURN 1')).rejects.toMatchObject({ code: 'VIEW_CLOSED' })
  })
})

describe('a standing query', () => {
  test('gives its matches to its stream, the console and the file', async () => {
    let [batches, printed] = [[], '']
    const job = await start(temporaryFolder(), { large: LARGE }, (graph) => {
      batches = collectBatches(graph.standing(TOTALS, { name: 'totals' }))
      graph.writeTo(consoleSink({ matches: 1, output: { write: (text) => (printed += text) } }))
    })
    await job.tick(pay('a', 'b', 100))
    await job.tick(pay('c', 'b', 1))
    expect(batches.map((matches) => matches.map(brief))).toEqual([['totals add b 100'], ['totals update b 101']])
    expect(printed).toContain('large  add  {"payer":"a","payee":"b","amount":100}\n        and 1 more match\n')
    expect(JSON.stringify(alertsIn(job.records())[0])).toMatch(
      /^{"type":"match","batch":1,"query":"large","op":"add","key":"[\w-]{22}","row":{"payer":"a"/,
    )
  })

  test('is checked at the start, which says if it is asked again', async () => {
    const folder = temporaryFolder()
    await expect(start(folder, { bad: 'MATCH (a) RETURN b' })).rejects.toThrow('Query bad, line 1, column 18')
    expect(readdirSync(folder)).toEqual([])
    const { log } = await start(folder, { large: LARGE, top: 'MATCH (a) RETURN rank(a)' })
    expect(log.filter((line) => line.includes('asked again'))).toEqual([
      'The query top is asked again after each batch, because it calls rank()',
    ])
  })

  test('can be added, edited and removed at a restart, and never alerts again', async () => {
    const folder = temporaryFolder()
    expect(await run(folder, {}, pay('a', 'b', 100), pay('c', 'd', 50))).toEqual([])
    const { states } = await readStatus(join(folder, 'checkpoint'), 'default')
    expect(states.map(({ name }) => name)).toEqual(['graph', ':job'])
    expect(await run(folder, { large: LARGE })).toEqual(['large add a b 100'])
    expect(await run(folder, { large: LARGE }, pay('e', 'f', 200))).toEqual(['large add e f 200'])
    expect(await run(folder, { large: LARGE.replace('100', '50') })).toEqual(['large add c d 50'])
    expect((await run(folder, {})).sort()).toEqual([
      'large remove a b 100',
      'large remove c d 50',
      'large remove e f 200',
    ])
    expect(await run(folder, {}, pay('g', 'h', 300))).toEqual([])
  })

  test.each([1, 2])('a sink that is rebuilt after batch %i gets the rows, and only new alerts', async (batches) => {
    const folder = temporaryFolder()
    await run(folder, { large: LARGE }, pay('a', 'b', 100))
    if (batches === 2) await run(folder, { large: LARGE }, pay('a', 'b', 1))
    rmSync(join(folder, 'out.jsonl'))
    const job = await start(folder, { large: LARGE })
    expect(alertsIn(job.records())).toEqual([])
    expect(Object.values(foldMatches(job.records()))).toEqual([{ payer: 'a', payee: 'b', amount: 100 }])
    rmSync(join(folder, 'out.jsonl'))
    await job.tick(pay('c', 'd', 200))
    expect(alertsIn(job.records()).map(brief)).toEqual(['large add c d 200'])
    expect(Object.values(foldMatches(job.records()))).toHaveLength(2)
  })

  test('lets a batch grow under a backlog, until it holds some 100,000 matches', async () => {
    const path = join(temporaryFolder(), 'edges.csv')
    const lines = Array.from({ length: 300_000 }, (_, n) => `${n},${n + 1},${n < 100_000 ? 1 : 100}`)
    writeFileSync(path, `src,dst,amount\n${lines.join('\n')}\n`)
    const ssc = new StreamingContext({ stopOnSignals: false, logger: recordingLogger() })
    const counts = []
    ssc
      .textFileStream(path)
      .toGraph({ ranks: false, components: false, weightField: 'amount' })
      .standing('MATCH ()-[p]->(b) WHERE p.amount >= 100 RETURN id(b)', { name: 'large' })
      .foreachRDD(async (rdd) => counts.push(await rdd.count()))
    const records = []
    ssc.batches$.subscribe((summary) => records.push(summary.records))
    await ssc.start()
    await ssc.awaitTermination()
    expect(counts.reduce((sum, count) => sum + count)).toBe(200_000)
    expect(records[0]).toBeGreaterThanOrEqual(200_000)
    expect(counts[0]).toBeLessThan(200_000)
  })

  test('gives a callback the same batch again after a crash, although that had grown and more has come', async () => {
    const [folder, checkpoint] = [temporaryFolder(), temporaryFolder()]
    const lines = Array.from({ length: 70_000 }, (_, n) => `${n} ${n % 20_000 === 0 ? n : n + 1}\n`)
    writeFileSync(join(folder, 'a.txt'), lines.join(''))
    const seen = []
    const run = async (onBatch) => {
      const ssc = new StreamingContext({ checkpoint, untilIdle: true, stopOnSignals: false, logger: recordingLogger() })
      ssc
        .textFileStream(folder, { settleTime: 1 })
        .toGraph({ ranks: false })
        .standing('MATCH (a)-->(a) RETURN id(a)', { name: 'loops' })
        .foreachRDD(async (rdd, { batch }) => {
          const count = await rdd.count()
          if (count > 0) onBatch(seen.push([batch, count]))
        })
      await ssc.start()
      await ssc.awaitTermination()
    }
    const crash = () => {
      throw new Error('crash')
    }
    await expect(run(crash)).rejects.toThrow('crash')
    writeFileSync(join(folder, 'b.txt'), 'x x\n')
    await run(() => {})
    expect(seen.map(([, count]) => count)).toEqual([4, 4, 1])
    expect(seen[1]).toEqual(seen[0])
  })

  test('opens the stored rows of format 1', async () => {
    const folder = temporaryFolder()
    cpSync(new URL('../../fixtures/standing-v1', import.meta.url), folder, { recursive: true })
    const alerts = await run(folder, { large: LARGE, totals: TOTALS }, pay('e', 'b', 7))
    expect(alerts).toEqual(['totals update b 307'])
  })
})

test('a cluster refuses queries and spans', async () => {
  const context = temporaryContext({ master: 'local' }, ClusterLike)
  const startWith = async (options, setUp = () => {}) => {
    const { ssc, stream } = manualJob({ context })
    const graph = stream.toGraph(options).foreachBatch(() => {})
    setUp(graph)
    await ssc.start()
    return graph
  }
  const standing = startWith({}, (graph) => graph.standing(LARGE, { name: 'large' }))
  await expect(standing).rejects.toThrow('A standing query does not work on a cluster')
  await expect(startWith({ batchSpan: '1h' })).rejects.toThrow('batchSpan does not work on a cluster')
  const asked = (await startWith({})).read((view) => view.query('RETURN 1'))
  await expect(asked).rejects.toThrow('A graph query does not work on a cluster')
})

test('the command runs a query from a file, and erases an id from its rows and history', async () => {
  const cwd = temporaryFolder()
  const secret = 'grace@example.com'
  writeFileSync(join(cwd, 'large.cypher'), LARGE.replace('100', '$least'))
  writeFileSync(join(cwd, 'in.csv'), `src,dst,amount\n${secret},b,500\nc,d,400\ne,f,1\n`)
  const args =
    'run in.csv --standing large.cypher --param least=300 --weight-field amount --sink kept/out.jsonl --checkpoint kept'.split(
      ' ',
    )
  expect((await tidegraph(args, { cwd })).stdout).toContain('large  add  {"payer":"c","payee":"d","amount":400}')
  expect(await tidegraph(['erase', secret, '--checkpoint', 'kept'], { cwd })).toMatchObject({ code: 0 })
  const files = readdirSync(join(cwd, 'kept'), { recursive: true, withFileTypes: true }).filter((file) => file.isFile())
  for (const { path, name } of files) expect(readFileSync(join(path, name), 'latin1'), name).not.toContain(secret)
  const records = readJsonLines(join(cwd, 'kept/out.jsonl'))
  expect(Object.values(foldMatches(records))).toEqual([{ payer: 'c', payee: 'd', amount: 400 }])
  expect(alertsIn(records).map(({ op, erased }) => [op, erased])).toEqual([
    ['add', true],
    ['add', undefined],
    ['remove', true],
  ])

  const wrong = await tidegraph(args.slice(0, 4), { cwd })
  expect(wrong.code).toBe(2)
  expect(wrong.stderr).toMatch(/Query large, line 1, column 38: no value was given for \$least\n.*\n +\^/)
})
