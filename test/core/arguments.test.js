import { expect, test } from 'vitest'
import { knownOptions } from '#dist/core/util/arguments.js'
import { warningsOf } from '../support/warnings.js'

const KINDS = { checkpoint: 'value', simple: 'flag', name: 'value' }

test('an unknown option is named once, with the nearest known one and without its value', async () => {
  const misspelt = () => knownOptions({ checkPoint: 'redis://:secret@host', zzz: 1, unset: undefined }, 'job', KINDS)
  expect(await warningsOf(() => [misspelt(), misspelt(), knownOptions(5, 'job', KINDS)])).toEqual([
    'job has no option "checkPoint", and ignores it. Did you mean checkpoint?',
    'job has no option "zzz", and ignores it. Its options are checkpoint, simple, name',
    'job takes its options in an object, and ignores this number',
  ])
})

test('a flag that is given as text means what it says', () => {
  const read = (simple) => knownOptions(Object.freeze({ simple, name: 'false' }), 'job', KINDS)
  for (const text of ['false', 'FALSE', '0', 'no', '']) expect(read(text)).toEqual({ simple: false, name: 'false' })
  for (const text of ['true', '1', true]) expect(read(text).simple).toBe(true)
})
