import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { consoleSink } from '#dist/sinks/console.js'
import { tidegraph } from '../support/command.js'
import { temporaryFolder } from '../support/files.js'
import { History } from './history.js'

async function printed(states, { columns, ...options } = {}) {
  let text = ''
  const output = { columns, write: (more) => (text += more) }
  await new History(states).play(consoleSink({ output, ...options }), 1, states.length)
  return text.trimEnd().split('\n')
}

const vertices = (homes) => Object.entries(homes).map(([id, component], i) => ({ id, component, rank: 1 + i / 4 }))

test('prints a row a batch, with merges and splits under it', async () => {
  const apart = vertices({ a: 1, b: 1, c: 2 })
  expect(await printed([apart, vertices({ a: 1, b: 1, c: 1 }), vertices({ a: 1, b: 1, c: 3 })], { top: 2 })).toEqual([
    'batch   records  vertices      edges components   largest     ms  top ranks',
    '    1        10         3          1          2         2    3.0  c (1.50), b (1.25)',
    '    2        10         3          2          1         3    3.0  c (1.50), b (1.25)',
    '        merge  a (2) + c (1) → a (3)',
    '    3        10         3          1          2         2    3.0  c (1.50), b (1.25)',
    '        split  a (3) → a (2) + c (1)',
  ])
})

test('shows the weightiest events and counts the rest', async () => {
  const alone = Array.from({ length: 16 }, (_, i) => ({ id: `v${i + 10}`, component: i }))
  const joined = alone.map(({ id }, i) => ({ id, component: Math.min(10, i - (i % 2)) }))
  const notes = (await printed([alone, joined])).slice(3).map((line) => line.trim())
  expect(notes[0]).toBe('merge  v20 (1) + v21 (1) + v22 (1) + 3 more → v20 (6)')
  expect(notes.slice(3)).toEqual(['and 3 more merges and splits'])
})

test('never prints a control character, and drops ranks that would wrap', async () => {
  const [hostile, other] = ['\x1b[2J\r\u202e', 'z\x07']
  const lines = await printed([vertices({ [other]: 2, [hostile]: 1 }), vertices({ [other]: 1, [hostile]: 1 })], {
    columns: 100,
  })
  expect(lines.join('')).not.toMatch(/[\p{Cc}\u202e]/u)
  expect(lines[1]).toMatch(/ {2}\\u001b\[2J\\u000d\\u202e \(1\.25\)$/)
})

test('the command prints the merges and splits of a real graph', async () => {
  const cwd = temporaryFolder()
  writeFileSync(join(cwd, 'edges.txt'), '+ a b\n+ c d\n+ b c\n- b c\n')
  const { stdout } = await tidegraph(['run', 'edges.txt', '--max-batch', '1'], { cwd })
  expect(stdout.match(/(merge|split) .*/g)).toEqual(['merge  a (2) + c (2) → a (4)', 'split  a (4) → a (2) + c (2)'])
})
