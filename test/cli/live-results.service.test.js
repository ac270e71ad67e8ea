import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Redis } from 'ioredis'
import { expect, onTestFinished, test } from 'vitest'
import { startRedis } from '../../scripts/services/redis.js'
import { jsonLines, tidegraph } from '../support/command.js'
import { temporaryFolder } from '../support/files.js'

function prepared() {
  const cwd = temporaryFolder()
  writeFileSync(
    join(cwd, 'pay.csv'),
    'op,src,dst,weight\nadd,a,b,2\nadd,b,c,3\nadd,c,a,1\nadd,c,d,1\nadd,a,e,-4\nremove,c,d,\n',
  )
  writeFileSync(
    join(cwd, 'mine.mjs'),
    "export const mark = { keep: 'max', initial: (id) => (id === 'b' ? 9 : undefined), send: (n) => n - 1 }",
  )
  const run = async (flags) => {
    const { code, stderr } = await tidegraph(['run', 'pay.csv', '--max-batch', '2', ...flags.split(' ')], { cwd })
    expect(code, stderr).toBe(0)
  }
  return { cwd, run, read: (name) => readFileSync(join(cwd, name), 'utf8') }
}

test('results chosen by flags reach Redis, a file sink, show and the dump, without components and ranks', async () => {
  const server = await startRedis()
  const redis = new Redis(server.url, { protocol: 2 })
  onTestFinished(() => {
    redis.disconnect()
    return server.stop()
  })
  const { run, read } = prepared()
  const results = '--no-components --no-ranks --triangles --distances-from a --weighted-distances --programs mine.mjs'
  await run(`${results} --dump dump.csv --sink sink.jsonl --sink ${server.url}`)

  expect(read('dump.csv')).toBe('id,triangles,distance,mark\na,1,0,7\nb,1,2,9\nc,1,5,8\n')
  const ofD = jsonLines(read('sink.jsonl')).filter(({ id }) => id === 'd')
  expect(ofD).toEqual([
    { type: 'vertex', batch: 2, id: 'd', values: { triangles: 0, distance: 6, mark: 7 } },
    { type: 'vertex', batch: 3, id: 'd', removed: true },
  ])
  expect(await redis.hgetall('tidegraph:{default}:values:distance')).toEqual({ a: '0', b: '2', c: '5' })
  expect(await redis.exists('tidegraph:{default}:ranks', 'tidegraph:{default}:component')).toBe(0)
  const { stdout } = await tidegraph(['show', 'c', server.url])
  expect(stdout).toBe('vertex     c\ndistance   5\nmark       8\ntriangles  1\n')
})

test('dumps in JSON Lines and GEXF have the values', async () => {
  const { run, read } = prepared()
  await Promise.all(['jsonl', 'gexf'].map((format) => run(`--no-ranks --degrees --dump dump.${format}`)))
  const values = { degree: 3, inDegree: 1, outDegree: 2 }
  expect(jsonLines(read('dump.jsonl'))[0]).toEqual({ id: 'a', component: 1, label: 'a', values })
  expect(read('dump.gexf')).toContain('<attribute id="p0" title="degree" type="double"/>')
  expect(read('dump.gexf')).toContain('<attvalue for="p0" value="3"/>')
  expect(read('dump.gexf')).not.toContain('rank')
})

test('a missing programs file is wrong usage', async () => {
  const { code, stderr } = await tidegraph(['run', 'pay.csv', '--programs', 'none.mjs'], { cwd: prepared().cwd })
  expect([code, stderr]).toEqual([2, expect.stringContaining('Cannot load the --programs file none.mjs')])
})
