import { once } from 'node:events'
import { writeFileSync } from 'node:fs'
import { createServer } from 'node:net'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { Redis } from 'ioredis'
import { expect, onTestFinished, test } from 'vitest'
import { startRedis } from '../../scripts/services/redis.js'
import { expectCleanExit, printed } from '../faults/graph-job.js'
import { startNode } from '../support/command.js'
import { temporaryFolder } from '../support/files.js'

const cwd = fileURLToPath(new URL('../..', import.meta.url))
const start = (example, ...args) => startNode(['--import', 'tsx', `examples/${example}.ts`, ...args], { cwd })

/** A server on loopback. `connect` starts an example that reads from it, and gives the socket to write to. */
async function lineServer() {
  const server = createServer((socket) => socket.on('error', () => {})).listen(0, '127.0.0.1')
  onTestFinished(() => void server.close())
  await once(server, 'listening')
  return async function connect(example, ...args) {
    const running = start(example, '127.0.0.1', String(server.address().port), ...args)
    const [socket] = await once(server, 'connection')
    return { running, socket }
  }
}

async function stop(running) {
  running.child.kill('SIGTERM')
  await expectCleanExit(running)
}

test('the word count goes on after a restart', async () => {
  const [connect, checkpoint] = [await lineServer(), temporaryFolder()]
  for (const [line, expected] of [
    ['a b  a\n', /'a', 2 \]\n\[ 'b', 1 /],
    ['a\n', /'a', 3 /],
  ]) {
    const { running, socket } = await connect('stateful-word-count', checkpoint)
    socket.write(line)
    await printed(running, 'stdout', expected)
    await stop(running)
  }
})

test('an event that the custom receiver has answered survives a kill', async () => {
  const checkpoint = temporaryFolder()
  const post = async (running, body) => {
    await printed(running, 'stdout', /port \d+\n/)
    const [, port] = /port (\d+)/.exec(running.output.stdout)
    return (await fetch(`http://127.0.0.1:${port}`, { method: 'POST', body })).status
  }
  const first = start('custom-receiver', '0', checkpoint)
  expect(await post(first, 'signup')).toBe(204)
  first.child.kill('SIGKILL')
  await first.ended

  const second = start('custom-receiver', '0', checkpoint)
  expect([await post(second, 'x'.repeat(1001)), await post(second, 'signup')]).toEqual([413, 204])
  await printed(second, 'stdout', /'signup', 2 /)
  await stop(second)
})

test('each partition writes over one connection', async () => {
  const server = await startRedis()
  const redis = new Redis(server.url)
  onTestFinished(() => {
    redis.disconnect()
    return server.stop()
  })
  const connections = async () => Number(/total_connections_received:(\d+)/.exec(await redis.info('stats'))[1])
  const file = join(temporaryFolder(), 'text')
  writeFileSync(file, 'to be or not to be\nthat is the question\n')
  const before = await connections()
  await expectCleanExit(start('connection-per-partition', file, server.url))
  const singles = { or: '1', not: '1', that: '1', is: '1', the: '1', question: '1' }
  expect(await redis.hgetall('words:1')).toEqual({ to: '2', be: '2', ...singles })
  expect((await connections()) - before).toBe(2)
})

test('the fraud alert fires for the merge that reaches a flagged account, and for no other', async () => {
  const { running, socket } = await (await lineServer())('fraud-alert')
  for (const [lines, total] of [
    ['mallory mule\nada bo\ncy di\n', 3],
    ['bo cy\n', 4],
    ['di mule\n', 5],
  ]) {
    socket.write(lines)
    await printed(running, 'stdout', new RegExp(`so far: ${total}`))
  }
  await stop(running)
  expect(running.output.stdout.match(/ALERT.*/g)).toEqual([
    'ALERT: groups of 4 and 2 accounts are now one, with mallory: ada, bo, cy, di, mallory, mule',
  ])
})
