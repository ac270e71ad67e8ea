// Renews api/report.md, the list of all that Tidegraph promises to keep. With --check, fails if it is out of date.
import { spawnSync } from 'node:child_process'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { prepare, root } from './prepare.js'

prepare()
const { extractTypes } = await import('./api/types.js')
const { undocumentedIn } = await import('./api/doc-comments.js')
const { commandFlags, errorCodes, metrics, redisKeys, routes, variables } = await import('./api/names.js')

const types = extractTypes()
const sections = {
  Types: types.replace(/^ *\/\/.*\n/gm, ''),
  Commands: await commandFlags(),
  'Environment variables, besides one for each flag': variables(),
  'Dashboard routes': await routes(),
  Metrics: await metrics(),
  'Redis keys': redisKeys(),
  'Error codes': errorCodes(),
}
const report = [
  '# What Tidegraph promises to keep\n\nWritten by `npm run api`. A line that changes or goes is a break for users.\n',
  ...Object.entries(sections).map(([title, text]) => `## ${title}\n\n\`\`\`\n${text.trim()}\n\`\`\`\n`),
].join('\n')

const path = join(root, 'api', 'report.md')
const faults = undocumentedIn(types).map((call) => `${call} has no doc comment`)
if (!process.argv.includes('--check')) writeFileSync(path, report)
else if (readFileSync(path, 'utf8') !== report) {
  spawnSync('diff', ['-u', path, '-'], { input: report, stdio: ['pipe', 2, 2] })
  faults.push('api/report.md is out of date. If the change is meant, run: npm run api')
}
for (const fault of faults) console.error(fault)
if (faults.length > 0) process.exitCode = 1
