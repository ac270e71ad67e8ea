import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { onTestFinished, test } from 'vitest'

/** A folder that is removed when the current test ends. */
export function temporaryFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'tidegraph-test-'))
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }))
  return folder
}

/** A test on the public data sets; reported as skipped unless TIDEGRAPH_DATA names their folder. */
export const dataTest = test.skipIf(!process.env.TIDEGRAPH_DATA)

export const dataFile = (name) => resolve(process.env.TIDEGRAPH_DATA, name)
