import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { kafkaCommand } from './kafka-jars.js'
import { installArtifacts } from './maven.js'
import { APICURIO_VERSION } from './registry.js'
import { cacheFolder, freePort, startServer } from './system.js'

const VERSION = '3.7.1.Final'
export const JSON_CONVERTER = 'org.apache.kafka.connect.json.JsonConverter'
const IN_KAFKA = ['org.apache.kafka:*', 'org.slf4j:*']

/** The folders of Kafka Connect's plug-ins: Debezium for PostgreSQL, and Apicurio's converters. */
export function installDebezium() {
  const cache = cacheFolder('debezium')
  return [
    installArtifacts(
      join(cache, VERSION),
      `Debezium ${VERSION}`,
      [`io.debezium:debezium-connector-postgres:${VERSION}`],
      IN_KAFKA,
    ),
    installArtifacts(
      join(cache, `converters-${APICURIO_VERSION}`),
      "Apicurio's converters",
      [`io.apicurio:apicurio-registry-utils-converter:${APICURIO_VERSION}`],
      [...IN_KAFKA, '*:apicurio-registry-serdes-jsonschema-serde', 'com.fasterxml.jackson.core:*', '*:lombok'],
    ),
  ]
}

/**
 * Kafka Connect with Debezium, for a PostgreSQL that has `wal_level=logical` and the publication `dbz_publication`.
 * @param {{ broker: string, database: string }} servers
 */
export async function startDebezium({ broker, database }) {
  const folder = mkdtempSync(join(tmpdir(), 'tidegraph-connect-'))
  const remove = () => rmSync(folder, { recursive: true, force: true })
  const plugins = join(folder, 'plugins')
  mkdirSync(plugins)
  for (const [index, jars] of installDebezium().entries()) symlinkSync(jars, join(plugins, String(index)))
  const url = `http://127.0.0.1:${await freePort()}`
  const worker = {
    'bootstrap.servers': broker,
    'key.converter': JSON_CONVERTER,
    'value.converter': JSON_CONVERTER,
    'offset.storage.file.filename': join(folder, 'offsets'),
    listeners: url,
    'plugin.path': plugins,
    'plugin.discovery': 'hybrid_warn',
  }
  const file = join(folder, 'worker.properties')
  const lines = Object.entries(worker).map(([name, value]) => `${name}=${value}\n`)
  writeFileSync(file, lines.join(''))
  const command = kafkaCommand('org.apache.kafka.connect.cli.ConnectStandalone', [file])
  const server = await startServer(...command, { ready: /Kafka Connect started/, timeout: 600_000 }).catch((error) => {
    remove()
    throw error
  })
  const { hostname, port, username, pathname } = new URL(database)
  /** @param {string} name */
  const statusOf = async (name) => (await fetch(`${url}/connectors/${name}/status`)).text()

  /**
   * Waits for something that a connector should bring about, and fails with its trace if it has failed.
   * @param {string} name
   * @param {() => Promise<boolean>} isDone
   */
  async function until(name, isDone) {
    while (!(await isDone())) {
      const status = await statusOf(name)
      if (status.includes('"FAILED"')) throw new Error(`The connector ${name} failed: ${status}`)
      await sleep(250)
    }
  }

  return {
    /**
     * Starts a connector, whose replication slot and topics are called after it.
     * @param {string} name
     * @param {Record<string, string>} settings
     */
    async add(name, settings) {
      const config = {
        'connector.class': 'io.debezium.connector.postgresql.PostgresConnector',
        'database.hostname': hostname,
        'database.port': port,
        'database.user': username,
        'database.password': 'unused',
        'database.dbname': pathname.slice(1),
        'plugin.name': 'pgoutput',
        'slot.name': name,
        'topic.prefix': name,
        ...settings,
      }
      const request = { method: 'PUT', headers: { 'content-type': 'application/json' }, body: JSON.stringify(config) }
      const response = await fetch(`${url}/connectors/${name}/config`, request)
      if (!response.ok) throw new Error(`Kafka Connect refused ${name}: ${await response.text()}`)
    },
    /** @param {string} name */
    async pause(name) {
      await fetch(`${url}/connectors/${name}/pause`, { method: 'PUT' })
      await until(name, async () => !(await statusOf(name)).includes('"RUNNING"'))
    },
    /** @param {string} name */
    resume: (name) => fetch(`${url}/connectors/${name}/resume`, { method: 'PUT' }),
    until,
    stop: () => server.stop().finally(remove),
  }
}
