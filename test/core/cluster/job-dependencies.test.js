import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { expect, test } from 'vitest'
import { JobDependencies } from '../../../dist/core/cluster/job-dependencies.js'
import { fromBlock } from '../../../dist/core/cluster/wire.js'
import { temporaryFolder } from '../../support/files.js'

test("the driver's arguments go to a cluster only with code that reads them", async () => {
  const setup = join(temporaryFolder(), 'setup.mjs')
  const dependencies = new JobDependencies({ send() {} }, pathToFileURL(setup).href)
  const sentWith = async (program) => fromBlock(await dependencies.pack(program)).serialized.argv
  writeFileSync(setup, 'Error.stackTraceLimit = 50')
  expect(await sentWith(() => 1)).toBeUndefined()
  expect(await sentWith(() => process.argv[2])).toEqual(process.argv)
  writeFileSync(join(setup, '../flags.mjs'), 'export default process.argv[2]')
  const load = new Function(`return () => import(${JSON.stringify(join(setup, '../flags.mjs'))})`)()
  expect(await sentWith(load)).toEqual(process.argv)
})
