import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileSink } from 'tidegraph'
import { expect, test } from 'vitest'
import { timeZoneOf } from '#dist/formats/values/time-zone.js'
import { parseDate, simpleTimeOf, timeOfNumber } from '#dist/formats/values/times.js'
import { printed } from '../faults/graph-job.js'
import { jsonLines, startCommand, tidegraph } from '../support/command.js'
import { temporaryFolder } from '../support/files.js'
import { manualJob } from '../support/streams.js'

async function run(lines, ...flags) {
  const cwd = temporaryFolder()
  writeFileSync(join(cwd, 'edges.csv'), `${lines.join('\n')}\n`)
  const { code, stdout, stderr } = await tidegraph(['run', 'edges.csv', '--json', ...flags], { cwd })
  const last = jsonLines(stdout).at(-1)
  return { code, stderr, ...last, ...last?.totals }
}

const rows = (times) => ['from,to,date', ...times.map((time, at) => `a${at},b${at},${time}`)]
const ofOneDay = Array.from({ length: 10 }, (_, at) => `2024-03-01 1${at}:00`)

test('a row with a mistyped year is a bad record, however the batches are cut', async () => {
  const lines = rows(ofOneDay.toSpliced(5, 0, '2025-03-01 15:00'))
  for (const flags of [[], ['--max-batch', '1']]) {
    const outcome = await run(lines, '--window', '7d', '--on-bad-record', 'skip', ...flags)
    expect(outcome).toMatchObject({ code: 0, edges: 10, rejected: 1 })
    expect(outcome.stderr).toMatch(/edges.csv line 7: its time 2025-03-01.*--no-max-leap/)
  }
  expect(await run(lines, '--window', '7d', '--no-max-leap')).toMatchObject({ code: 0, edges: 1, late: 5 })
})

test('the end of the input decides a leap, in its last batch', async () => {
  const outcome = await run(rows([...ofOneDay, '2025-03-01']), '--window', '7d')
  expect(outcome).toMatchObject({ code: 0, batch: 1, edges: 1, stderr: expect.stringMatching(/Time leapt/) })
})

test('erase reaches a record that waits in the checkpoint of a stopped job', async () => {
  const [folder, checkpoint] = [temporaryFolder(), temporaryFolder()]
  const hasId = () =>
    readdirSync(checkpoint, { recursive: true, withFileTypes: true }).some(
      (entry) => entry.isFile() && readFileSync(join(entry.parentPath, entry.name)).includes('mallory'),
    )
  const { ssc, stream, tick } = manualJob({ checkpoint, context: undefined })
  stream.toGraph({ window: '7d' }).writeTo(fileSink(join(folder, 'sink.jsonl')))
  await ssc.start()
  await tick(...ofOneDay.map((time) => ({ src: 'a', dst: 'b', time })), {
    src: 'mallory',
    dst: 'b',
    time: '2025-03-01',
  })
  await ssc.stop()
  expect(hasId()).toBe(true)
  const { code, stderr } = await tidegraph(['erase', 'mallory', '--checkpoint', checkpoint])
  expect([code, hasId()], stderr).toEqual([0, false])
})

test('a simple pair stays for as long as its latest sighting', async () => {
  const lines = ['from,to,date', 'a,b,2024-03-01 10:50', 'a,b,2024-03-01 10:00', 'k,l,2024-03-01 11:10']
  expect(await run(lines, '--simple', '--window', '1h')).toMatchObject({ edges: 2 })
})

test('without a window, a date in the future is kept', async () => {
  expect(await run(rows(['2024-03-01', '2131-03-01']))).toMatchObject({ code: 0, edges: 2, rejected: 0 })
})

test('local times ahead of UTC are rejected with a pointer to --time-zone, which reads them', async () => {
  const now = Date.now() - 60_000
  const lines = rows([new Date(now + 8 * 3_600_000).toJSON().slice(0, -1)])
  expect((await run(lines, '--window', '1h')).stderr).toMatch(/ahead of the clock; .*--time-zone/)
  expect(await run(lines, '--window', '1h', '--time-zone', 'Asia/Shanghai')).toMatchObject({ edges: 1, now })
  const mistyped = await run(lines, '--time-zone', 'Asia/Shangai')
  expect(mistyped).toMatchObject({ code: 2, stderr: expect.stringMatching(/--time-zone must be a zone such as/) })
})

test('small numbers as times bring a warning, and --time-unit says what they count', async () => {
  const lines = ['from,to,time', ...Array.from({ length: 700 }, (_, at) => `a${at},b${at},${at + 1}`)]
  const warned = expect.stringMatching(/All times lie in 1970.*--time-unit/)
  expect(await run(lines, '--window', '6h')).toMatchObject({ edges: 700, stderr: warned })
  const quiet = expect.not.stringMatching(/1970/)
  expect(await run(lines, '--window', '6h', '--time-unit', 'h')).toMatchObject({ edges: 6, stderr: quiet })
  expect(await run(lines, '--window', '6h', '--time-unit', 'm')).toMatchObject({ edges: 360 })
})

test('--idle-timeout lets edges expire in a silence', async () => {
  const flags = ['--window', '1h', '--idle-timeout', '50ms', '--batch-interval', '20ms', '--checkpoint', 'none']
  const running = startCommand(['run', '-', '--json', ...flags])
  running.child.stdin.write('{"src":"a","dst":"b","time":"2024-03-01T10:00:00Z"}\n')
  await printed(running, 'stdout', /"edges":1,.*"edges":0,/s)
})

test('a clock that is a day ahead for a moment expires nothing, and makes nothing late', async () => {
  const nodeArgs = ['--import', new URL('../faults/jumping-clock.js', import.meta.url).href]
  const flags = ['--window', '1h', '--batch-interval', '20ms', '--checkpoint', 'none']
  const running = startCommand(['run', '-', '--json', ...flags], { nodeArgs })
  running.child.stdin.write('a b\n')
  await printed(running, 'stdout', /"edges":1,/)
  running.child.kill('SIGUSR2')
  await printed(running, 'stderr', /The clock has jumped 86400 s ahead/)
  running.child.stdin.write('c d\n')
  running.child.kill('SIGUSR2')
  await printed(running, 'stderr', /The clock is back/)
  running.child.stdin.end('e f\n')
  const last = jsonLines((await running.ended).stdout).at(-1)
  expect([last.edges, last.totals, last.now <= Date.now()]).toEqual([3, undefined, true])
})

test.for([
  ['Asia/Shanghai', '2024-03-01T10:00:00', '2024-03-01T02:00:00Z'],
  ['+05:30', '2024-03-01T10:00:00.250', '2024-03-01T04:30:00.250Z'],
  ['UTC', '2024-03-01 10:00:00', '2024-03-01T10:00:00Z'],
  ['America/New_York', '1 July 2024 9:00 pm', '2024-07-02T01:00:00Z'],
  ['America/New_York', '2024-01-15', '2024-01-15T05:00:00Z'],
  ['Europe/Berlin', '2024-03-31T02:30:00', '2024-03-31T01:30:00Z'],
  ['Europe/Berlin', '2024-03-31T03:00:00', '2024-03-31T01:00:00Z'],
  ['Europe/Berlin', '2024-10-27T02:30:00', '2024-10-27T00:30:00Z'],
  ['Europe/Berlin', '2024-10-27T03:00:00', '2024-10-27T02:00:00Z'],
  ['Asia/Shanghai', '2024-03-01T10:00:00Z', '2024-03-01T10:00:00Z'],
  ['Asia/Shanghai', '2024-03-01T10:00:00-01:00', '2024-03-01T11:00:00Z'],
  ['Asia/Shanghai', 'Fri, 1 Mar 2024 10:00 GMT', '2024-03-01T10:00:00Z'],
])('in %s, %s is %s', ([name, text, expected]) => {
  const zone = timeZoneOf(name)
  expect(parseDate(text, 'dmy', zone)).toBe(Date.parse(expected))
  if (/^\S{10}.\d\d:\d\d:/.test(text)) expect(simpleTimeOf(text, zone)).toBe(Date.parse(expected))
})

test('a zone applies to numbers that spell a date, and not to epoch times', () => {
  const zone = timeZoneOf('+08:00')
  expect(timeOfNumber(20_240_301_100_000, undefined, zone)).toBe(Date.UTC(2024, 2, 1, 2))
  expect(timeOfNumber(1_709_287_200, undefined, zone)).toBe(Date.UTC(2024, 2, 1, 10))
})
