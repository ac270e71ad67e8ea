import { fileURLToPath } from 'node:url'
import { expect, test } from 'vitest'
import { startNode } from '../support/command.js'

test('streams of pairs, windows and states are typed with no cast', async () => {
  const cwd = fileURLToPath(new URL('../..', import.meta.url))
  const compiler = startNode(['node_modules/typescript/bin/tsc', '-p', 'test/fixtures/streaming/types'], { cwd })
  expect(await compiler.ended).toMatchObject({ stdout: '', code: 0 })
})
