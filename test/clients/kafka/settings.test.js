import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { kafkaSecurityFromEnvironment, parseBroker, parseKafkaUrl, withSecurity } from '#dist/clients/kafka/settings.js'
import { kafkaSink } from '#dist/sinks/kafka/sink.js'
import { KafkaSource } from '#dist/streaming/sources/kafka-source.js'
import { temporaryFolder } from '../../support/files.js'

const usageError = (text) => expect.objectContaining({ name: 'UsageError', message: expect.stringContaining(text) })

test('a URL gives brokers and topics', () => {
  const { brokers, topics } = parseKafkaUrl('kafka://a:1,b.example,[::1]:2/t.1,t_2')
  expect(topics).toEqual(['t.1', 't_2'])
  expect(brokers.map(parseBroker)).toEqual([
    { host: 'a', port: 1 },
    { host: 'b.example', port: 9092 },
    { host: '::1', port: 2 },
  ])
})

test.each([
  ['kafka://host:9092', 'not of the form kafka://host:port/topic'],
  ['kafka://host:99999/t', 'host:port, not "host:99999"'],
  ['kafka://host/a b', '"a b" is not a topic name'],
  ['kafka://host/a,', '"" is not a topic name'],
  [
    'kafka://ada:open sesame@host/t',
    '"kafka://***@host/t" is not of the form kafka://host:port/topic; a login goes in',
  ],
  ['kafka://host/t?password=sesame', '"kafka://host/t?***"'],
])('%s is refused', (url, message) => {
  expect(() => parseKafkaUrl(url)).toThrow(usageError(message))
})

test.each([
  [{ brokers: [] }, 'brokers must list'],
  [{ topics: 'edges' }, 'topics must be a list'],
  [{ from: 'yesterday 5' }, 'from must be earliest, latest or a time'],
  [{ from: { edges: { 0: -1 } } }, 'whole offsets by partition'],
  [{ onDataLoss: 'skip' }, 'onDataLoss must be'],
  [{ maxKafkaBatchBytes: 0 }, 'maxKafkaBatchBytes must be'],
  [{ sasl: { mechanism: 'gssapi' } }, 'SASL mechanism must be'],
  [{ sasl: { mechanism: 'plain', username: 'ada' } }, 'needs a username and a password'],
])('a source refuses %j', (options, message) => {
  expect(() => new KafkaSource({ brokers: ['host:1'], topics: ['edges'], ...options })).toThrow(usageError(message))
})

test('a sink refuses two topics, and no partitions', () => {
  expect(() => kafkaSink('kafka://host/a,b')).toThrow(usageError('one topic'))
  expect(() => kafkaSink('kafka://host/a?partitions=0')).toThrow(usageError('partitions must be'))
})

test("a source's name depends on neither the brokers nor the order of topics", () => {
  const nameOf = (brokers, topics) => new KafkaSource({ brokers, topics }).name
  expect([nameOf(['x:1'], ['b', 'a']), nameOf(['y:2'], ['a', 'b', 'a'])]).toEqual(['kafka:a,b', 'kafka:a,b'])
  expect(nameOf(['x:1'], /^edges-/)).toBe('kafka:/^edges-/')
})

test('the environment gives TLS and SASL', () => {
  const from = (variables) =>
    kafkaSecurityFromEnvironment(
      Object.fromEntries(Object.entries(variables).map(([name, value]) => [`TIDEGRAPH_KAFKA_${name}`, value])),
    )
  const file = join(temporaryFolder(), 'ca.pem')
  writeFileSync(file, 'authority')
  expect(from({ SSL: '' })).toEqual({})
  expect(from({ CA: file, KEY: '-----BEGIN key' })).toEqual({ ssl: { ca: 'authority', key: '-----BEGIN key' } })
  expect(from({ SSL: 'true', SASL: 'SCRAM-SHA-512', USERNAME: 'ada', PASSWORD: 'p' })).toEqual({
    ssl: true,
    sasl: { mechanism: 'scram-sha-512', username: 'ada', password: 'p' },
  })
  expect(() => from({ SSL: 'maybe' })).toThrow(usageError('must be true or false'))
  expect(() => from({ USERNAME: 'ada' })).toThrow(usageError('TIDEGRAPH_KAFKA_PASSWORD'))
  expect(() => from({ KEY: 'sesame' })).toThrow(/TIDEGRAPH_KAFKA_KEY names: ENOENT: no such file or directory$/)
})

test('the environment yields to options that say anything of security', () => {
  vi.stubEnv('TIDEGRAPH_KAFKA_USERNAME', 'ada')
  vi.stubEnv('TIDEGRAPH_KAFKA_PASSWORD', 'p')
  onTestFinished(() => vi.unstubAllEnvs())
  expect(withSecurity({}).sasl).toEqual({ mechanism: 'plain', username: 'ada', password: 'p' })
  expect(withSecurity({ ssl: false })).toEqual({ ssl: false })
})
