import { execFileSync } from 'node:child_process'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { Redis } from 'ioredis'
import { dockerAnswers, freePort, requireCommand, startServer } from './system.js'

/** A plain Redis: in a container where Docker answers, else a local process. */
export async function startRedis() {
  if (process.env.TIDEGRAPH_TEST_REDIS_SERVER || !dockerAnswers()) return startLocalRedis()
  const { GenericContainer } = await import('testcontainers')
  const container = await new GenericContainer('redis:7').withExposedPorts(6379).start()
  const port = container.getMappedPort(6379)
  return { port, url: `redis://${container.getHost()}:${port}`, stop: async () => void (await container.stop()) }
}

/**
 * A Redis process that a test can configure, crash and start again on the same port and data.
 * @param {{ port?: number, args?: string[], sentinel?: string[] }} [options] `sentinel` makes it one, with those settings
 */
export async function startLocalRedis({ port, args = [], sentinel } = {}) {
  const command = process.env.TIDEGRAPH_TEST_REDIS_SERVER || requireCommand('redis-server', 'redis-server')
  port ??= await freePort()
  const folder = mkdtempSync(join(tmpdir(), 'tidegraph-redis-'))
  const settings = ['--port', String(port), '--bind', '127.0.0.1', '--dir', folder, '--save', '', ...args]
  if (sentinel) {
    writeFileSync(join(folder, 'sentinel.conf'), sentinel.join('\n'))
    settings.unshift(join(folder, 'sentinel.conf'), '--sentinel')
  }
  const launch = () => startServer(command, settings, { ready: /ready to accept connections|\+monitor/i })
  let server = await launch()
  return {
    port,
    url: `redis://127.0.0.1:${port}`,
    crash: () => server.stop(),
    /** @param {NodeJS.Signals} signal */
    signal: (signal) => process.kill(Number(server.pid), signal),
    async start() {
      server = await launch()
    },
    async stop() {
      await server.stop()
      rmSync(folder, { recursive: true, force: true })
    },
  }
}

/** A master, its replica and a sentinel that promotes the replica soon after the master has crashed. */
export async function startRedisSentinel() {
  const master = await startLocalRedis({ args: ['--repl-diskless-sync-delay', '0'] })
  const replica = await startLocalRedis({ args: ['--replicaof', '127.0.0.1', String(master.port)] })
  await untilReply(replica.port, ['info', 'replication'], /master_link_status:up/)
  const sentinel = await startLocalRedis({
    sentinel: [
      `sentinel monitor main 127.0.0.1 ${master.port} 1`,
      'sentinel down-after-milliseconds main 1000',
      'sentinel failover-timeout main 3000',
    ],
  })
  await untilReply(sentinel.port, ['sentinel', 'replicas', 'main'], /master-link-status,ok/)
  return {
    url: `redis+sentinel://127.0.0.1:${sentinel.port}/main`,
    master,
    replica,
    stop: stopper([sentinel, replica, master]),
  }
}

/** Three masters, each with a third of the slots. */
export async function startRedisCluster() {
  const nodes = []
  for (const [first, last] of [
    [0, 5460],
    [5461, 10922],
    [10923, 16383],
  ]) {
    const busPort = await freePort()
    const node = await startLocalRedis({ args: ['--cluster-enabled', 'yes', '--cluster-port', String(busPort)] })
    await untilReply(node.port, ['cluster', 'addslotsrange', first, last], /OK/)
    for (const other of nodes)
      await untilReply(node.port, ['cluster', 'meet', '127.0.0.1', other.port, other.busPort], /OK/)
    nodes.push({ ...node, busPort })
  }
  for (const { port } of nodes) await untilReply(port, ['cluster', 'info'], /cluster_state:ok/)
  return { url: `redis+cluster://${nodes.map(({ port }) => `127.0.0.1:${port}`)}`, nodes, stop: stopper(nodes) }
}

/** A Redis that speaks only TLS, with a self-signed certificate that its `url` names. */
export async function startTlsRedis() {
  const folder = mkdtempSync(join(tmpdir(), 'tidegraph-redis-tls-'))
  const [certificate, key] = [join(folder, 'cert.pem'), join(folder, 'key.pem')]
  const request = 'req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=redis -addext subjectAltName=IP:127.0.0.1'
  execFileSync(requireCommand('openssl', 'openssl'), [...request.split(' '), '-keyout', key, '-out', certificate], {
    stdio: 'ignore',
  })
  const port = await freePort()
  const files = ['--tls-cert-file', certificate, '--tls-key-file', key]
  const server = await startLocalRedis({
    port: 0,
    args: ['--tls-port', String(port), '--tls-auth-clients', 'no', ...files],
  })
  return {
    port,
    url: `rediss://127.0.0.1:${port}?ca=${encodeURIComponent(certificate)}`,
    async stop() {
      await server.stop()
      rmSync(folder, { recursive: true, force: true })
    },
  }
}

/** @param {{ stop(): Promise<void> }[]} servers */
function stopper(servers) {
  return async () => void (await Promise.all(servers.map((server) => server.stop())))
}

/**
 * Repeats a command until its reply matches.
 * @param {number} port
 * @param {[string, ...(string | number)[]]} command
 * @param {RegExp} expected
 */
async function untilReply(port, [name, ...args], expected) {
  const client = new Redis(port, '127.0.0.1')
  try {
    for (const deadline = Date.now() + 60_000; Date.now() < deadline; await sleep(25)) {
      if (expected.test(String(await client.call(name, ...args)))) return
    }
    throw new Error(`Redis on port ${port} never answered ${name} ${args.join(' ')} with ${expected}`)
  } finally {
    client.disconnect()
  }
}
