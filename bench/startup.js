// How long `tidegraph --help` takes, against a Node that runs nothing.
import { execFileSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { checkTarget, printTable, timed } from './support/report.js'

const ROUNDS = 21
const main = fileURLToPath(new URL('../dist/cli/main.js', import.meta.url))
// Extra certificates are read by every Node as it starts, which would flatter the ratio.
const env = { ...process.env, NODE_EXTRA_CA_CERTS: undefined }
const runs = [
  { command: 'node -e 0', args: ['-e', '0'] },
  { command: 'tidegraph --help', args: [main, '--help'] },
  { command: 'tidegraph run --help', args: [main, 'run', '--help'] },
].map((run) => ({ ...run, times: /** @type {number[]} */ ([]) }))

for (let round = 0; round < ROUNDS; round++) {
  for (const { args, times } of runs) times.push((await timed(() => execFileSync(process.execPath, args, { env }))).ms)
}
const rows = runs.map(({ command, times }) => ({ command, ms: times.toSorted((a, b) => a - b)[ROUNDS >> 1] }))
printTable(`Starting, median of ${ROUNDS}`, rows)
checkTarget('tidegraph --help against an empty Node', rows[1].ms / rows[0].ms, { atMost: 2.2 })
