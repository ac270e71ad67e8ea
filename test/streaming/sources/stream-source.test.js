import { once } from 'node:events'
import { createServer } from 'node:net'
import { PassThrough, Readable } from 'node:stream'
import { gzipSync } from 'node:zlib'
import { expect, onTestFinished, test, vi } from 'vitest'
import { recordAt } from '#dist/formats/block.js'
import { SocketSource } from '#dist/streaming/sources/socket-source.js'
import { StdinSource } from '#dist/streaming/sources/stdin-source.js'
import { EVERYTHING, listeningContext, readBlocks } from '../../support/edges.js'

const until = (condition) => vi.waitUntil(condition, { timeout: 30_000, interval: 5 })

async function opened(source, context = listeningContext()) {
  onTestFinished(() => source.close())
  await source.open(context, undefined)
  return source
}

/** Waits for this many records. */
async function receive(source, records) {
  await until(() => source.lag() >= records)
  return readBlocks((await source.take(EVERYTHING)).blocks)
}

async function listening(onConnection, port = 0) {
  const server = createServer((socket) => onConnection(socket.on('error', () => {})))
  await once(server.listen(port, '127.0.0.1'), 'listening')
  onTestFinished(() => void server.close())
  return server
}

test("a pipe's lines are given as they come, its first too", async () => {
  const pipe = new PassThrough()
  const source = await opened(new StdinSource({ edges: {} }, pipe))
  pipe.write('a b\nc')
  expect((await receive(source, 1)).pairs).toEqual(['a>b'])
  pipe.end(' d')
  expect((await receive(source, 1)).pairs).toEqual(['c>d'])
  await until(() => source.hasEnded())
})

test('a plain stream does not keep even a short line waiting', async () => {
  const pipe = new PassThrough()
  const source = await opened(new StdinSource({}, pipe))
  pipe.write('a\n')
  await until(() => source.lag() === 1)
  expect(recordAt((await source.take(EVERYTHING)).blocks[0], 0)).toBe('a')
})

test('a pipe is detected as a file is, gzip and all', async () => {
  const bytes = [...gzipSync('buyer,item\n1,2\n3,4\n')].map((byte) => Buffer.of(byte))
  const source = await opened(new StdinSource({ edges: {} }, Readable.from(bytes)))
  expect((await receive(source, 2)).pairs).toEqual(['1>2', '3>4'])
})

test('stopping keeps the whole lines that were received, and not half of one', async () => {
  const pipe = new PassThrough()
  const source = await opened(new StdinSource({ edges: {} }, pipe))
  pipe.write('a b\nc d')
  await until(() => pipe.readableLength === 0)
  await source.stopReading()
  expect((await receive(source, 1)).pairs).toEqual(['a>b'])
  expect(source.hasEnded()).toBe(true)
})

test('an endless writer is held back', async () => {
  let written = 0
  const chunk = Buffer.from('1 2\n'.repeat(16_384))
  const endless = new Readable({
    read() {
      written += chunk.length
      this.push(chunk)
    },
  })
  const source = await opened(new StdinSource({ edges: {} }, endless))
  await until(() => source.hasBacklog())
  for (let turn = 0; turn < 200; turn++) await new Promise(setImmediate)
  expect(written).toBeLessThan(4 * 2 ** 20)
})

test('what was written ahead comes back with its header and its lines', async () => {
  const entries = []
  const writeAheadLog = {
    append: async (_, entry) => void entries.push(entry),
    read: () => entries,
    trim: async () => {},
  }
  const start = (text) =>
    opened(new StdinSource({ edges: {} }, Readable.from([Buffer.from(text)])), listeningContext({ writeAheadLog }))
  const before = await receive(await start(`to,from\n${'1,2\n\n'.repeat(100)}3\n`), 101)
  const after = await receive(await start(''), 101)
  expect(after.pairs).toEqual(before.pairs)
  expect(after.rejected).toEqual(['standard input line 202: it has no src'])
})

test('a socket connects again, and keeps its header whether or not that is repeated', async () => {
  const visits = ['to,from\n2,1\n', '4,3\n', 'to,from\n6,5']
  const server = await listening((socket) => (visits.length > 0 ? socket.end(visits.shift()) : undefined))
  const source = await opened(new SocketSource('127.0.0.1', server.address().port, { edges: {} }))
  expect(await receive(source, 3)).toMatchObject({ pairs: ['1>2', '3>4', '5>6'], rejected: [] })
})

test('a socket is not idle until its server has answered once', async () => {
  const server = await listening(() => {})
  const { port } = server.address()
  await once(server.close(), 'close')
  const source = await opened(new SocketSource('127.0.0.1', port))
  await until(() => source.isUnavailable())
  expect(await source.isCaughtUp()).toBe(false)

  const brief = await listening((socket) => {
    socket.end()
    brief.close()
  }, port)
  await until(() => source.isCaughtUp())
  await until(() => source.isUnavailable())
  expect(await source.isCaughtUp()).toBe(true)
})

test('a socket waits for its server and says so once; a line that breaks off is dropped', async () => {
  const sockets = []
  const server = await listening((socket) => sockets.push(socket))
  const { port } = server.address()
  const context = listeningContext()
  const source = await opened(new SocketSource('127.0.0.1', port, { edges: {} }), context)
  await until(() => sockets.length > 0)
  sockets[0].write('1 2\n3 4')
  expect((await receive(source, 1)).pairs).toEqual(['1>2'])
  server.close()
  sockets[0].resetAndDestroy()
  await until(() => source.isUnavailable())

  await listening((socket) => socket.write('5 6\n'), port)
  expect((await receive(source, 1)).pairs).toEqual(['5>6'])
  expect(source.isUnavailable()).toBe(false)
  expect(context.said.filter((line) => line.startsWith('Waiting'))).toHaveLength(1)
})
