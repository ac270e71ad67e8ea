import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { dockerAnswers, freePort, requireCommand, startServer } from './system.js'

/** A plain Redis: in a container where Docker answers, else a local process. */
export async function startRedis() {
  if (!dockerAnswers()) return startLocalRedis()
  const { GenericContainer } = await import('testcontainers')
  const container = await new GenericContainer('redis:7').withExposedPorts(6379).start()
  const port = container.getMappedPort(6379)
  return { port, url: `redis://${container.getHost()}:${port}`, stop: async () => void (await container.stop()) }
}

/**
 * A Redis process that a test can configure, crash and start again on the same port and data.
 * @param {{ port?: number, args?: string[] }} [options]
 */
export async function startLocalRedis({ port, args = [] } = {}) {
  const command = requireCommand('redis-server', 'redis-server')
  port ??= await freePort()
  const folder = mkdtempSync(join(tmpdir(), 'tidegraph-redis-'))
  const settings = ['--port', String(port), '--bind', '127.0.0.1', '--dir', folder, '--save', '', ...args]
  const launch = () => startServer(command, settings, { ready: /ready to accept connections/i })
  let server = await launch()
  return {
    port,
    url: `redis://127.0.0.1:${port}`,
    crash: () => server.stop(),
    async start() {
      server = await launch()
    },
    async stop() {
      await server.stop()
      rmSync(folder, { recursive: true, force: true })
    },
  }
}
