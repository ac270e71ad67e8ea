import { fileURLToPath } from 'node:url'
import { expect, test } from 'vitest'
import { startNode } from '../support/command.js'

async function printedBy(example) {
  const cwd = fileURLToPath(new URL('../..', import.meta.url))
  const { code, stdout, stderr } = await startNode(['--import', 'tsx', `examples/${example}.ts`], { cwd }).ended
  expect(code, stderr).toBe(0)
  return stdout.trimEnd().split('\n')
}

test('identity resolution', async () => {
  expect(await printedBy('identity-resolution')).toEqual([
    'person 1: cookie:7 {"cycling":2}',
    'person 2: cookie:9 {"chess":1}',
    'person 3: mail:ada phone:555 {"cycling":1,"tea":3}',
    'person 1: gone',
    'person 3: cookie:7 mail:ada phone:555 {"cycling":3,"tea":3}',
    'person 3: mail:ada phone:555 {"cycling":1,"tea":3}',
    'person 4: cookie:7 {"cycling":2}',
  ])
})

test('friend suggestions', async () => {
  const batches = [
    [
      'A: D (B E), F (C)',
      'B: E (A D), C (A)',
      'C: B (A), E (A), G (F)',
      'D: A (B E)',
      'E: B (A D), C (A)',
      'F: A (C)',
      'G: C (F)',
    ],
    ['A: F (C)', 'B: E (A D), C (A)', 'C: B (A), D (A), E (A), G (F)', 'D: C (A)', 'E: B (A D), C (A)'],
    ['A: nobody', 'C: B (A), D (A), E (A)', 'F: nobody', 'G: nobody'],
  ]
  expect(await printedBy('friend-suggestions')).toEqual(
    batches.flatMap((lines, at) => lines.map((line) => `batch ${at + 1}, ${line}`)),
  )
})
