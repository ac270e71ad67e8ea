// What a mapWithState batch costs as the state grows, and whether memory stays flat over many batches.
//   npm run bench -- state [keys | memory]
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { checkTarget, printTable, resultOf } from './support/report.js'

const [only] = process.argv.slice(2)
const script = fileURLToPath(new URL('support/state-run.js', import.meta.url))
const folder = mkdtempSync(join(tmpdir(), 'tidegraph-bench-'))
/** @param {string[]} args */
const measure = (...args) => resultOf(process.execPath, ['--expose-gc', script, ...args])

async function compareSizes() {
  const rows = []
  for (const checkpoint of ['a folder', 'none']) {
    /** @param {number} keys */
    const cost = (keys) => measure('keys', String(keys), checkpoint === 'none' ? '' : join(folder, String(keys)))
    const [small, large] = [await cost(10_000), await cost(1_000_000)]
    rows.push({ checkpoint, '10,000 keys': small.ms, '1,000,000 keys': large.ms, times: large.ms / small.ms })
  }
  printTable('Mean ms of a mapWithState batch that touches 1,000 keys', rows)
  for (const { checkpoint, times } of rows) {
    checkTarget(`a million keys over 10,000 (checkpoint: ${checkpoint})`, times, { atMost: 2 })
  }
}

async function watchMemory() {
  /** @type {{ batches: number, 'live MB': number, 'resident MB': number }[]} */
  const samples = await measure('memory', '100000')
  printTable('Memory of a job with a shuffle, a cache, windows and both kinds of state', samples)
  const growth = samples[samples.length - 1]['live MB'] / samples[0]['live MB']
  checkTarget('live memory after 100,000 batches over that after 20,000', growth, { atMost: 1.05 })
}

try {
  if (only !== 'memory') await compareSizes()
  if (only !== 'keys') await watchMemory()
} finally {
  rmSync(folder, { recursive: true, force: true })
}
