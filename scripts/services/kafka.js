import { execFile } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { KAFKA_VERSION, kafkaCommand } from './kafka-jars.js'
import { dockerAnswers, freePort, startServer } from './system.js'

const READY = /Kafka Server started/

/**
 * A plain broker: the one in `TIDEGRAPH_TEST_KAFKA`, else a container where Docker answers, else a local process.
 * @param {{ port?: number }} [options]
 * @returns {Promise<{ address: string, stop(): Promise<void> }>}
 */
export async function startKafka({ port } = {}) {
  const running = process.env.TIDEGRAPH_TEST_KAFKA
  if (running) return { address: running, stop: async () => {} }
  if (!dockerAnswers()) return startLocalKafka({ port })
  const { GenericContainer, Wait } = await import('testcontainers')
  // A broker tells clients its own address, so the outer port must be known before it starts.
  port ??= await freePort()
  const settings = {
    ...clusterSettings([{ id: 1, controllerPort: 9093 }]),
    'node.id': 1,
    listeners: 'PLAINTEXT://:9092,CONTROLLER://:9093',
    'advertised.listeners': `PLAINTEXT://127.0.0.1:${port}`,
  }
  const variables = Object.entries(settings).map(([name, value]) => [
    `KAFKA_${name.toUpperCase().replaceAll('.', '_')}`,
    String(value),
  ])
  const container = await new GenericContainer(`apache/kafka:${KAFKA_VERSION}`)
    .withEnvironment(Object.fromEntries(variables))
    .withExposedPorts({ container: 9092, host: port })
    .withWaitStrategy(Wait.forLogMessage(READY))
    .start()
  return { address: `127.0.0.1:${port}`, stop: async () => void (await container.stop()) }
}

/**
 * @typedef {object} Listener A further listener of the first broker.
 * @property {string} name
 * @property {'PLAINTEXT' | 'SSL' | 'SASL_PLAINTEXT' | 'SASL_SSL'} protocol
 * @property {number} port
 * @property {number} [advertisedPort] Where clients are sent, such as to a proxy.
 *
 * @typedef {{ id: number, port: number, controllerPort: number, listeners: Listener[] }} Node
 * @typedef {Record<string, string | number | boolean>} Settings
 */

/**
 * Broker processes that a test can configure, crash and start again on the same ports and data. Their ids count from
 * 1, and the first is also the controller.
 * @param {{ size?: number, port?: number, listeners?: Listener[], settings?: Settings, formatArgs?: string[] }} [options]
 */
export async function startLocalKafka({ size = 1, port, listeners = [], settings = {}, formatArgs = [] } = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'tidegraph-kafka-'))
  const clusterId = randomBytes(16).toString('base64url')
  /** @type {Node[]} */
  const nodes = [{ id: 1, port: port ?? (await freePort()), controllerPort: await freePort(), listeners }]
  for (let id = 2; id <= size; id++) nodes.push({ id, port: await freePort(), controllerPort: 0, listeners: [] })
  /** @type {Map<number, Awaited<ReturnType<typeof startServer>>>} */
  const servers = new Map()
  /** @param {number} id */
  const settingsFile = (id) => join(folder, `${id}.properties`)

  async function start(id = 1) {
    servers.set(id, await startServer(...kafkaCommand('kafka.Kafka', [settingsFile(id)]), { ready: READY }))
  }

  /** @param {Node} node */
  async function formatAndStart(node) {
    const all = {
      ...clusterSettings(nodes),
      ...nodeSettings(node),
      'log.dirs': join(folder, `${node.id}`),
      ...settings,
    }
    const lines = Object.entries(all).map(([name, value]) => `${name}=${value}\n`)
    writeFileSync(settingsFile(node.id), lines.join(''))
    const format = ['format', `--cluster-id=${clusterId}`, '--config', settingsFile(node.id), ...formatArgs]
    await promisify(execFile)(...kafkaCommand('kafka.tools.StorageTool', format))
    await start(node.id)
  }

  async function stop() {
    await Promise.all([...servers.values()].map((server) => server.stop()))
    rmSync(folder, { recursive: true, force: true })
  }

  const failure = (await Promise.allSettled(nodes.map(formatAndStart))).find((start) => start.status === 'rejected')
  if (failure) {
    await stop()
    throw failure.reason
  }
  const addresses = nodes.map((node) => `127.0.0.1:${node.port}`)
  return { address: addresses[0], addresses, folder, crash: async (id = 1) => servers.get(id)?.stop(), start, stop }
}

/** @param {{ id: number, controllerPort: number }[]} nodes */
function clusterSettings(nodes) {
  return {
    'process.roles': 'broker,controller',
    'controller.listener.names': 'CONTROLLER',
    'controller.quorum.voters': `1@127.0.0.1:${nodes[0].controllerPort}`,
    'offsets.topic.replication.factor': nodes.length,
    'offsets.topic.num.partitions': 1,
    'transaction.state.log.replication.factor': nodes.length,
    'transaction.state.log.min.isr': 1,
    'transaction.state.log.num.partitions': 1,
    'group.initial.rebalance.delay.ms': 0,
    // A crashed broker is replaced, and may come back, only once its session has run out.
    'broker.heartbeat.interval.ms': 500,
    'broker.session.timeout.ms': nodes.length > 1 ? 4000 : 6000,
    // Replayed history carries old timestamps, which retention by age would delete at once.
    'log.retention.ms': -1,
    'log.cleaner.backoff.ms': 500,
    'transaction.abort.timed.out.transaction.cleanup.interval.ms': 500,
    'log.cleaner.dedupe.buffer.size': 8 * 2 ** 20,
    'log.index.size.max.bytes': 2 ** 20,
  }
}

/** @param {Node} node */
function nodeSettings({ id, port, controllerPort, listeners }) {
  /** @type {Listener[]} */
  const open = [{ name: 'PLAINTEXT', protocol: 'PLAINTEXT', port }, ...listeners]
  const controller = { name: 'CONTROLLER', protocol: 'PLAINTEXT', port: controllerPort }
  return {
    'node.id': id,
    'process.roles': id === 1 ? 'broker,controller' : 'broker',
    listeners: (id === 1 ? [...open, controller] : open).map((at) => `${at.name}://127.0.0.1:${at.port}`).join(),
    'advertised.listeners': open.map((at) => `${at.name}://127.0.0.1:${at.advertisedPort ?? at.port}`).join(),
    'listener.security.protocol.map': [...open, controller].map((at) => `${at.name}:${at.protocol}`).join(),
  }
}
