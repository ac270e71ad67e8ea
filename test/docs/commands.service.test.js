// Runs each page's shell blocks in order, in one folder. A text block after one is what it must print, "…" for the rest.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdirSync, writeFileSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { startRedis } from '../../scripts/services/redis.js'
import { MAIN } from '../support/command.js'
import { blocksOf, pages } from '../support/docs.js'
import { temporaryFolder } from '../support/files.js'
import { freshTopic, produce, sharedBroker, uniqueName } from '../support/kafka.js'

/** Docker has not been run, as the docs say; the clone's own commands and Spark have tests of their own. */
const TESTED_ELSEWHERE = /^docker |\bnpm (?!start -- )|spark:\/\//m
const ENDLESS = /--watch|\brun kafka:(?!.*--until-idle)/

const FILES = {
  'edges.txt': 'alice bob\nbob carol\n',
  'edges.csv': 'src,dst\nalice,bob\nbob,carol\n',
  token: 'a-token-of-some-length',
}
const PAYMENT = JSON.stringify({ src: 'alice', dst: 'bob', weight: 20 })
const ORDER = JSON.stringify({ op: 'c', before: null, after: { id: 1, customer_id: 7, product_id: 7 }, source: {} })

const isRun = ({ language, code }) => language === 'sh' && !TESTED_ELSEWHERE.test(code)

test.each(pages.filter((page) => blocksOf(page).some(isRun)))('the commands of %s run', async (page) => {
  const blocks = blocksOf(page)
  const shell = await shellFor(blocks.map(({ code }) => code).join(''))
  for (const [index, block] of blocks.entries()) {
    if (!isRun(block)) continue
    let printed = ''
    for (const command of commandsOf(block.code)) printed += await shell(command)
    if (blocks[index + 1]?.language === 'text') expect(printed).toMatch(patternOf(blocks[index + 1].code))
  }
})

/** Lines, joined where a backslash, a quotation or a here-document goes on. */
const commandsOf = (code) => code.match(/.*<<END\n[\s\S]*?\nEND|(?:'[^']*'|"[^"]*"|\\\n|[^\n])+/g)

const patternOf = (text) =>
  new RegExp(
    text
      .replace(/[.*+?^${}()|[\]\\]/g, '\\$&')
      .replace(/^…\n/gm, '[^]*')
      .replaceAll('…', '.*'),
  )

/** A shell with the command on its path, and with servers and topics of its own in place of those in the docs. */
async function shellFor(code) {
  const cwd = temporaryFolder()
  const redis = await startRedis()
  onTestFinished(() => redis.stop())
  const broker = await sharedBroker()
  const prefix = uniqueName('docs')
  for (const [name, text] of Object.entries(FILES)) writeFileSync(join(cwd, name), text)
  for (const topic of new Set([...code.matchAll(/run kafka:\/\/localhost:9092\/([\w.]+)/g)].map(([, name]) => name))) {
    if (new RegExp(`send .*9092/${topic}`).test(code)) continue
    await produce(await freshTopic({ name: `${prefix}.${topic}` }), [topic.endsWith('orders') ? ORDER : PAYMENT])
  }
  mkdirSync(join(cwd, 'bin'))
  writeFileSync(join(cwd, 'bin/tidegraph'), `#!/bin/sh\nexec '${process.execPath}' '${MAIN}' "$@"\n`, { mode: 0o755 })
  const env = { ...process.env, PATH: join(cwd, 'bin') + delimiter + process.env.PATH }

  return async (written) => {
    const command = written
      .replace('npm start -- ', 'tidegraph ')
      .replaceAll('localhost:9092/', `${broker}/${prefix}.`)
      .replaceAll('redis://localhost', redis.url)
      .replace('0.0.0.0', '127.0.0.1')
      .replace('redis-cli', `redis-cli -u ${redis.url}`)
    const child = spawn('sh', ['-c', command], { cwd, env, detached: true })
    onTestFinished(() => void (child.exitCode === null && process.kill(-child.pid, 'SIGKILL')))
    const output = { stdout: '', stderr: '' }
    for (const name of ['stdout', 'stderr']) child[name].on('data', (text) => (output[name] += text))
    const ended = once(child, 'close')
    if (ENDLESS.test(written)) {
      const hasStarted = () => /^ +\d|rank/m.test(output.stdout) || /Resum/.test(output.stderr)
      await vi.waitUntil(() => hasStarted() || child.exitCode !== null, { timeout: 60_000 })
      expect(child.exitCode, `${written}\n${output.stderr}`).toBeNull()
    } else expect((await ended)[0], `${written}\n${output.stderr}`).toBe(0)
    return output.stdout
  }
}
