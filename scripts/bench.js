import { spawnSync } from 'node:child_process'
import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { prepare, root } from './prepare.js'

const folder = join(root, 'bench')
const all = readdirSync(folder).flatMap((file) => (file.endsWith('.js') ? [file.slice(0, -3)] : []))
// These need no peer beyond Kafka, Redis and NetworKit.
const byDefault = ['payments', 'churn', 'catch-up', 'checkpoint']
const [name, ...args] = process.argv.slice(2)

if (name && name !== 'all' && !all.includes(name)) {
  console.error(`Usage: npm run bench [-- all | ${all.join(' | ')}]`)
  process.exit(2)
}
prepare()
for (const benchmark of name === 'all' ? all : name ? [name] : byDefault) {
  const { status } = spawnSync(process.execPath, [join(folder, `${benchmark}.js`), ...args], { stdio: 'inherit' })
  if (status !== 0) process.exitCode = 1
}
