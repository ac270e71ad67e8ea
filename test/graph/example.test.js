import { execFile } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { expect, test } from 'vitest'
import { MASTERS } from '../support/contexts.js'

const example = fileURLToPath(new URL('../../examples/shortest-paths.ts', import.meta.url))

test.each(MASTERS)('the shortest-paths example finds the quickest routes under %s', async (master) => {
  const { stdout } = await promisify(execFile)(process.execPath, ['--import', 'tsx', example, 'Harbour', master])
  expect(stdout.trimEnd().split('\n')).toEqual([
    'Airport: 28 min, Harbour > Market > Museum > Stadium > Airport',
    'Depot: no route',
    'Harbour: 0 min, Harbour',
    'Market: 4 min, Harbour > Market',
    'Museum: 7 min, Harbour > Market > Museum',
    'Stadium: 13 min, Harbour > Market > Museum > Stadium',
  ])
})
