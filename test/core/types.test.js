import { spawnSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { expect, test } from 'vitest'

test('pairs are inferred with no cast, and operators on pairs take nothing else', () => {
  const cwd = fileURLToPath(new URL('../..', import.meta.url))
  const { stdout, status } = spawnSync('node_modules/.bin/tsc', ['-p', 'test/fixtures/core/types'], {
    cwd,
    encoding: 'utf8',
  })
  expect([stdout, status]).toEqual(['', 0])
})
