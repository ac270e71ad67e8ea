import { readFileSync } from 'node:fs'
import type { ConnectionOptions } from 'node:tls'
import { messageOf } from '../../core/errors.js'
import { printable, withoutSecrets } from '../../core/text.js'
import { badArgument, knownOptions } from '../../core/util/index.js'

const PASSWORD_MECHANISMS = ['plain', 'scram-sha-256', 'scram-sha-512'] as const
const SASL_OPTIONS = { mechanism: 'value', username: 'value', password: 'value', oauthBearerProvider: 'value' }

/** How to log in to Kafka. */
export type KafkaSasl =
  | { mechanism: (typeof PASSWORD_MECHANISMS)[number]; username: string; password: string }
  | { mechanism: 'oauthbearer'; oauthBearerProvider: () => Promise<{ value: string }> }

export interface KafkaSecurity {
  /** `true` for TLS with the system's certificates, or the options of `tls.connect`. */
  ssl?: boolean | ConnectionOptions
  sasl?: KafkaSasl
}

/** How to reach a Kafka cluster. */
export interface KafkaConnection extends KafkaSecurity {
  /** `host:port` of one or more brokers. The others are found through them. */
  brokers: string[]
  /** How the brokers' logs and quotas know this client. `tidegraph` by default. */
  clientId?: string
}

/** Splits `kafka://host:port[,host:port]/topic[,topic]`. */
export function parseKafkaUrl(url: string): { brokers: string[]; topics: string[] } {
  const [, brokerList, topicList] = /^kafka:\/\/([^/@?]+)\/([^/@?]+)\/?$/i.exec(url) ?? []
  if (!topicList) {
    const hint = url.includes('@') ? '; a login goes in TIDEGRAPH_KAFKA_USERNAME and TIDEGRAPH_KAFKA_PASSWORD' : ''
    // A password may hold anything, spaces too, so none of what precedes an @ is shown.
    const shown = printable(withoutSecrets(url.replace(/\/\/.*@/s, '//@')))
    throw badArgument(`"${shown}" is not of the form kafka://host:port/topic${hint}`)
  }
  const [brokers, topics] = [brokerList.split(','), topicList.split(',')]
  checkConnection({ brokers })
  topics.forEach(checkTopic)
  return { brokers, topics }
}

/** `host`, `host:port` or `[IPv6]:port`. */
export function parseBroker(broker: string): { host: string; port: number } {
  const [, name, ipv6, digits = '9092'] = /^(?:([\w.-]+)|\[([\da-f:.]+)\])(?::(\d+))?$/i.exec(broker) ?? []
  const [host, port] = [name ?? ipv6, Number(digits)]
  if (host && port > 0 && port < 65_536) return { host, port }
  throw badArgument(`A Kafka broker is host:port, not "${printable(String(broker).replace(/.*@/s, '***@'))}"`)
}

export function checkTopic(topic: string): void {
  if (typeof topic === 'string' && /^(?!\.\.?$)[\w.-]{1,249}$/.test(topic)) return
  throw badArgument(`"${printable(String(topic))}" is not a topic name, which has letters, digits, ".", "_" and "-"`)
}

export function checkConnection({ brokers, sasl }: KafkaConnection): void {
  if (!Array.isArray(brokers) || brokers.length === 0) {
    throw badArgument("brokers must list at least one Kafka broker, such as ['localhost:9092']")
  }
  brokers.forEach(parseBroker)
  if (!sasl) return
  knownOptions<object>(sasl, 'sasl', SASL_OPTIONS)
  if (sasl.mechanism === 'oauthbearer') {
    if (typeof sasl.oauthBearerProvider !== 'function')
      throw badArgument('SASL oauthbearer needs an oauthBearerProvider')
  } else if (!PASSWORD_MECHANISMS.includes(sasl.mechanism)) {
    const known = `${PASSWORD_MECHANISMS.join(', ')} or oauthbearer`
    throw badArgument(`The SASL mechanism must be ${known}, not "${printable(String(sasl.mechanism))}"`)
  } else if (!sasl.username || !sasl.password) {
    throw badArgument(`SASL ${sasl.mechanism} needs a username and a password`)
  }
}

/**
 * TLS and SASL settings from the variables `TIDEGRAPH_KAFKA_` + `SSL`, `CA`, `CERT`, `KEY`, `SASL`, `USERNAME` and
 * `PASSWORD`. Naming a certificate turns TLS on, and a username alone means the PLAIN mechanism.
 */
export function kafkaSecurityFromEnvironment(environment: NodeJS.ProcessEnv = process.env): KafkaSecurity {
  const variable = (name: string) => environment[`TIDEGRAPH_KAFKA_${name}`] || undefined
  const security: KafkaSecurity = {}

  const tls = variable('SSL')?.toLowerCase() ?? 'false'
  if (!['true', '1', 'false', '0'].includes(tls)) throw badArgument('TIDEGRAPH_KAFKA_SSL must be true or false')
  const [ca, cert, key] = ['CA', 'CERT', 'KEY'].map((name) => readPem(`TIDEGRAPH_KAFKA_${name}`, variable(name)))
  if (ca || cert || key) security.ssl = { ca, cert, key }
  else if (tls === 'true' || tls === '1') security.ssl = true

  const [mechanism, username = '', password = ''] = ['SASL', 'USERNAME', 'PASSWORD'].map(variable)
  if (mechanism || username || password) {
    const known = PASSWORD_MECHANISMS.find((name) => name === (mechanism?.toLowerCase() ?? 'plain'))
    if (!known) throw badArgument(`TIDEGRAPH_KAFKA_SASL must be one of ${PASSWORD_MECHANISMS.join(', ')}`)
    if (!username || !password) throw badArgument('SASL needs TIDEGRAPH_KAFKA_USERNAME and TIDEGRAPH_KAFKA_PASSWORD')
    security.sasl = { mechanism: known, username, password }
  }
  return security
}

/** From a file's path, or the PEM text itself. */
export function readPem(name: string, setting: string | undefined): string | undefined {
  if (!setting || setting.includes('-----BEGIN')) return setting
  try {
    return readFileSync(setting, 'utf8')
  } catch (error) {
    // The setting is left out, in case it is a key in some other form.
    const cause = messageOf(error).split(',')[0]
    throw badArgument(`Cannot read the file that ${name} names: ${cause}`)
  }
}

/** The environment speaks only where the options say nothing of security, so that a login never goes astray. */
export function withSecurity<Options extends KafkaSecurity>(options: Options): Options {
  return options.ssl === undefined && options.sasl === undefined
    ? { ...options, ...kafkaSecurityFromEnvironment() }
    : options
}
