import { once } from 'node:events'
import { createServer } from 'node:net'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import pg from 'pg'
import { expect, onTestFinished, test } from 'vitest'
import { startPostgres } from '../../scripts/services/postgres.js'
import { expectCleanExit, printed } from '../faults/graph-job.js'
import { temporarySession, valuesOf } from '../sql/support.js'
import { startNode } from '../support/command.js'
import { temporaryFolder } from '../support/files.js'

const cwd = fileURLToPath(new URL('../..', import.meta.url))
const start = (example, ...args) => startNode(['--import', 'tsx', `examples/${example}.ts`, ...args], { cwd })

test('the fraud query finds a ring once it is large and rich enough, and no longer when it splits', async () => {
  const server = createServer((socket) => socket.on('error', () => {})).listen(0, '127.0.0.1')
  onTestFinished(() => void server.close())
  await once(server, 'listening')
  const running = start('fraud-query', '127.0.0.1', String(server.address().port))
  const [socket] = await once(server, 'connection')
  const send = (...records) => socket.write(records.map((record) => `${JSON.stringify(record)}\n`).join(''))
  const chain = (accounts, weight) => [...accounts].slice(1).map((dst, at) => ({ src: accounts[at], dst, weight }))

  send(...chain('abcde', 3000), ...chain('tuvwxyz', 10))
  await printed(running, 'stdout', /^10 payments, suspicious groups: \[\]$/m)
  send(...chain('ef', 1))
  await printed(running, 'stdout', /^11 payments, suspicious groups: \[{"label":"a","size":6,"moved":12001}\]$/m)
  send({ op: 'remove', src: 'c', dst: 'd' }, ...chain('zt', 1), ...chain('zu', 1))
  await printed(running, 'stdout', /^12 payments, suspicious groups: \[\]$/m)
  running.child.kill('SIGTERM')
  await expectCleanExit(running)
})

test('a PostgreSQL table arrives whole and exact', async () => {
  const server = await startPostgres()
  onTestFinished(() => server.stop())
  const client = new pg.Client({ connectionString: server.url })
  await client.connect()
  await client.query(`
    CREATE TABLE payments (id bigint, payer text, amount numeric(20, 2), paid_at timestamptz);
    INSERT INTO payments SELECT n, 'ada', 0.01, '2026-01-01 12:00+02' FROM generate_series(1, 12345) n;
    INSERT INTO payments VALUES (9007199254740993, NULL, 123456789012345678.91, NULL), (0, 'refund', -5, NULL)`)
  await client.end()

  const folder = join(temporaryFolder(), 'totals')
  const running = start('postgres', server.url, folder)
  await expectCleanExit(running)
  expect(running.output.stdout).toMatch(/\|ada +\|12345 +\|123\.45 +\|/)
  expect(await valuesOf(temporarySession().read.parquet(folder).orderBy('payer'))).toEqual([
    [null, 1, '123456789012345678.91', 2n ** 53n + 1n, null],
    ['ada', 12345, 123.45, 12345, new Date('2026-01-01T10:00:00Z')],
  ])
})
