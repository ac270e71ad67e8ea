// One broker of this file's own, with every kind of listener, which the last test crashes.
import { execFile, execFileSync } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, readFileSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { promisify } from 'node:util'
import { AclOperationTypes, AclPermissionTypes, AclResourceTypes, ResourcePatternTypes } from 'kafkajs'
import { SinkError, UnavailableError } from 'tidegraph'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { Cluster } from '#dist/clients/kafka/protocol/cluster.js'
import { metadataRequest } from '#dist/clients/kafka/protocol/requests.js'
import { kafkaSecurityFromEnvironment } from '#dist/clients/kafka/settings.js'
import { kafkaSink } from '#dist/sinks/kafka/sink.js'
import { kafkaCommand } from '../../../scripts/services/kafka-jars.js'
import { freePort, requireCommand } from '../../../scripts/services/system.js'
import { inChunks, sinkContext, summaryOf } from '../../sinks/history.js'
import { consume, consumeSettled, eventually, freshTopic, produce, withAdmin } from '../../support/kafka.js'
import { API, startProxiedKafka } from '../../support/kafka-proxy.js'
import { likeACluster } from '../../support/queued.js'
import { numbered, openSource, valuesOf } from './reading.js'
import { openProducer, openSink } from './writing.js'

const [username, password] = ['ada', 'correct-horse']
const SESSION_MS = 3000
const folder = mkdtempSync(join(tmpdir(), 'tidegraph-tls-'))
const [certificateFile, keyFile, bothFile] = ['cert', 'key', 'both'].map((name) => join(folder, `${name}.pem`))
const addresses = {}
const executors = likeACluster()
let kafka
let ca

beforeAll(async () => {
  const request = 'req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1'.split(' ')
  execFileSync(requireCommand('openssl', 'openssl'), [...request, '-keyout', keyFile, '-out', certificateFile], {
    stdio: 'pipe',
  })
  ca = readFileSync(certificateFile, 'utf8')
  writeFileSync(bothFile, readFileSync(keyFile, 'utf8') + ca)

  const listeners = []
  for (const [name, protocol] of Object.entries({
    TLS: 'SSL',
    MUTUAL: 'SSL',
    LOGIN: 'SASL_PLAINTEXT',
    BOTH: 'SASL_SSL',
  })) {
    listeners.push({ name, protocol, port: await freePort() })
    addresses[name] = `127.0.0.1:${listeners.at(-1).port}`
  }
  const login = (name, more = '') => `org.apache.kafka.common.security.${name}LoginModule required ${more};`
  const plain = login('plain.Plain', `user_${username}="${password}" user_guest="${password}"`)
  const settings = {
    'authorizer.class.name': 'org.apache.kafka.metadata.authorizer.StandardAuthorizer',
    'super.users': `User:ANONYMOUS;User:CN=test;User:${username}`,
    'listener.name.login.scram-sha-256.connections.max.reauth.ms': SESSION_MS,
    'listener.name.login.oauthbearer.connections.max.reauth.ms': 3_600_000,
    'ssl.keystore.type': 'PEM',
    'ssl.keystore.location': bothFile,
    'ssl.truststore.type': 'PEM',
    'ssl.truststore.location': certificateFile,
    'listener.name.mutual.ssl.client.auth': 'required',
    'listener.name.both.sasl.enabled.mechanisms': 'SCRAM-SHA-512',
    'listener.name.both.scram-sha-512.sasl.jaas.config': login('scram.Scram'),
    'listener.name.login.sasl.enabled.mechanisms': 'PLAIN,SCRAM-SHA-256,OAUTHBEARER',
    'listener.name.login.plain.sasl.jaas.config': plain,
    'listener.name.login.scram-sha-256.sasl.jaas.config': login('scram.Scram'),
    'listener.name.login.oauthbearer.sasl.jaas.config': login(
      'oauthbearer.OAuthBearer',
      'unsecuredLoginStringClaim_sub="broker"',
    ),
  }
  const formatArgs = [256, 512].flatMap((bits) => [
    '--add-scram',
    `SCRAM-SHA-${bits}=[name=${username},password=${password}]`,
  ])
  kafka = await startProxiedKafka({ listeners, settings, formatArgs })
})

afterAll(async () => {
  await Promise.all([kafka?.stop(), executors.stop()])
  rmSync(folder, { recursive: true })
})

function token(expires, principal = username) {
  const parts = [{ alg: 'none' }, { sub: principal, iat: 1, exp: expires }]
  const value = `${parts.map((part) => Buffer.from(JSON.stringify(part)).toString('base64url')).join('.')}.`
  return { mechanism: 'oauthbearer', oauthBearerProvider: async () => ({ value }) }
}

describe('writes and reads', () => {
  const variables = {
    TIDEGRAPH_KAFKA_CA: certificateFile,
    TIDEGRAPH_KAFKA_CERT: certificateFile,
    TIDEGRAPH_KAFKA_KEY: keyFile,
  }
  test.each([
    ['over TLS', 'TLS', () => ({ ssl: { ca } })],
    ['with a client certificate from the environment', 'MUTUAL', () => kafkaSecurityFromEnvironment(variables)],
    ['with PLAIN', 'LOGIN', () => ({ sasl: { mechanism: 'plain', username, password } })],
    ['with SCRAM-SHA-256', 'LOGIN', () => ({ sasl: { mechanism: 'scram-sha-256', username, password } })],
    [
      'with SCRAM-SHA-512 over TLS',
      'BOTH',
      () => ({ ssl: { ca }, sasl: { mechanism: 'scram-sha-512', username, password } }),
    ],
    ['with OAUTHBEARER', 'LOGIN', () => ({ sasl: token(Math.floor(Date.now() / 1000) + 3600) })],
  ])('%s', async (_, listener, security) => {
    const topic = { ...(await freshTopic({ broker: kafka.address })), broker: addresses[listener] }
    const reading = await openSource(topic, security())
    await (await openSink(topic, security()))(['secret'])
    expect(valuesOf(await reading.next(1))).toEqual(['secret'])
    const onExecutors = await openSource(topic, { ...security(), context: executors })
    expect([valuesOf(await onExecutors.next(1)), onExecutors.log]).toEqual([['secret'], []])
  })
})

test('a short session is renewed while records flow', async () => {
  const topic = { ...(await freshTopic({ broker: kafka.address })), broker: addresses.LOGIN }
  const security = { sasl: { mechanism: 'scram-sha-256', username, password } }
  const [reading, write] = [await openSource(topic, security), await openSink(topic, security)]
  for (const end = Date.now() + SESSION_MS + 500; Date.now() < end; ) {
    await write(['again'])
    expect(valuesOf(await reading.next(1))).toEqual(['again'])
  }
})

test('a renewal that the broker refuses, since the principal has changed, leads to a new connection', async () => {
  const topic = { ...(await freshTopic({ broker: kafka.address })), broker: addresses.LOGIN }
  let principal = username
  const oauthBearerProvider = () => token(Date.now() / 1000 + 3, principal).oauthBearerProvider()
  const security = { sasl: { mechanism: 'oauthbearer', oauthBearerProvider } }
  const [reading, write] = [await openSource(topic, security), await openSink(topic, security)]
  principal = 'ANONYMOUS'
  for (const end = Date.now() + 4000; Date.now() < end; ) {
    await write(['again'])
    expect(valuesOf(await reading.next(1))).toEqual(['again'])
  }
})

test('a token provider may take longer than a broker may to answer', async () => {
  const topic = { ...(await freshTopic({ broker: kafka.address })), broker: addresses.LOGIN }
  const slowly = sleep(6500)
  const oauthBearerProvider = () => slowly.then(token(Date.now() / 1000 + 3600).oauthBearerProvider)
  const { position } = await openSource(topic, { sasl: { mechanism: 'oauthbearer', oauthBearerProvider } })
  expect(position).toMatchObject([{ offsets: ['0'] }])
})

test('under ACLs, the rights that the docs name are enough, and one that is missing is named', async () => {
  const { name } = await freshTopic({ broker: kafka.address })
  const topic = { name, broker: addresses.LOGIN }
  const guest = { sasl: { mechanism: 'plain', username: 'guest', password } }
  const allow = (operation, resource, resourceName) => {
    const acl = {
      ...{ principal: 'User:guest', host: '*', permissionType: AclPermissionTypes.ALLOW },
      ...{ operation: AclOperationTypes[operation], resourceType: AclResourceTypes[resource], resourceName },
      resourcePatternType: ResourcePatternTypes.LITERAL,
    }
    return withAdmin(kafka.address, (admin) => admin.createAcls({ acl: [acl] }))
  }
  const write = async () => (await openSink(topic, guest))(['from a sink'])
  const lacks = (right) =>
    eventually(() => expect(write()).rejects.toMatchObject({ code: `KAFKA_${right}_AUTHORIZATION_FAILED` }))

  await expect(openSource(topic, guest)).rejects.toMatchObject({ code: 'KAFKA_TOPIC_AUTHORIZATION_FAILED' })
  await allow('READ', 'TOPIC', name)
  await lacks('GROUP')
  await allow('READ', 'GROUP', `tidegraph:test:${name}`)
  await lacks('TRANSACTIONAL_ID')
  await allow('WRITE', 'TRANSACTIONAL_ID', `tidegraph:test:${name}`)
  await lacks('TOPIC')
  await allow('WRITE', 'TOPIC', name)
  await eventually(write)
  const producer = await openProducer(topic, guest)
  await producer.send([{ value: 'from send' }])
  await producer.flush()
  expect(valuesOf(await (await openSource(topic, guest)).next(2))).toEqual(['from a sink', 'from send'])
})

test("an error is waited out if Kafka's own table calls it retriable", async () => {
  const { stdout } = await promisify(execFile)(...kafkaCommand('org.apache.kafka.common.protocol.Errors', []))
  const rows = Array.from(stdout.matchAll(/<td>(\w+)<\/td><td>([1-9]\d*)<\/td><td>(True|False)/g))
  // Of fetch sessions and share groups, which are not used.
  const met = rows.filter(([, name]) => !/SESSION/.test(name))
  const cluster = new Cluster({ brokers: [kafka.address] }, SinkError)
  const differing = met.filter(
    ([, , code, retriable]) =>
      cluster.refusal(Number(code), 'go on') instanceof UnavailableError !== (retriable === 'True'),
  )
  expect(differing.map(([, name]) => name)).toEqual(['BROKER_NOT_AVAILABLE'])
  expect(cluster.refusal(90, 'go on').code).toBe('KAFKA_PRODUCER_FENCED')
})

describe.concurrent('a wrong set-up fails with one line', () => {
  const wrong = (mechanism) => ({ sasl: { mechanism, username, password: 'wrong-horse' } })
  const noToken = { mechanism: 'oauthbearer', oauthBearerProvider: () => Promise.reject(new Error('down')) }

  async function expectFailure(broker, options, message, finished) {
    const sink = kafkaSink(`kafka://${broker}/typo`, options)
    finished(() => sink.close())
    const opening = [openSource({ broker, name: 'typo' }, { ...options, finished }), sink.open(sinkContext())]
    const errors = (await Promise.allSettled(opening)).map(({ reason }) => reason)
    expect(errors.map((error) => error?.name)).toEqual(['SourceError', 'SinkError'])
    for (const error of errors) {
      expect(error.message).toMatch(message)
      expect(error.message).not.toMatch(/\n|horse/)
    }
  }

  test.for([
    ['a password, with PLAIN', 'LOGIN', () => wrong('plain'), /refused the login: .*Invalid username or password/],
    ['a password, with SCRAM', 'LOGIN', () => wrong('scram-sha-256'), /refused the login: .*invalid credentials/],
    ['an expired token', 'LOGIN', () => ({ sasl: token(2) }), /refused the login/],
    ['a token service', 'LOGIN', () => ({ sasl: noToken }), /oauthBearerProvider failed: down/],
    ['a login where none is wanted', 'TLS', () => ({ ...wrong('plain'), ssl: { ca } }), /refused the login/],
    ['a mechanism', 'LOGIN', () => wrong('scram-sha-512'), /refused the login: .*mechanism/],
    ['no login', 'LOGIN', () => ({}), /closed the connection .*TLS or SASL/],
    ['no TLS', 'TLS', () => ({}), /another protocol .*TLS or SASL/],
    ['an unknown certificate', 'TLS', () => ({ ssl: true }), /self-signed certificate/],
  ])('%s', ([, listener, options, message], { onTestFinished }) =>
    expectFailure(addresses[listener], options(), message, onTestFinished),
  )

  test('a topic, which is not created', async ({ onTestFinished }) => {
    await expectFailure(kafka.address, {}, /^Kafka has no topic typo/, onTestFinished)
    expect(await withAdmin(kafka.address, (admin) => admin.listTopics())).not.toContain('typo')
  })

  test('a port that is closed', async ({ onTestFinished }) => {
    const broker = `127.0.0.1:${await freePort()}`
    await expectFailure(broker, {}, `Cannot reach Kafka at ${broker}: connect ECONNREFUSED`, onTestFinished)
  })

  test('a port that never answers', async ({ onTestFinished }) => {
    const server = createServer((socket) => socket.on('error', () => {}).resume())
    await once(server.listen(0, '127.0.0.1'), 'listening')
    onTestFinished(() => server.close())
    await expectFailure(`127.0.0.1:${server.address().port}`, {}, /no answer within 5 s/, onTestFinished)
  })
})

test('the metadata request for brokers before 2.8 gives the same, less the topic id', async ({ onTestFinished }) => {
  const { name } = await freshTopic({ broker: kafka.address, partitions: 2 })
  const cluster = new Cluster({ brokers: [kafka.address] }, Error)
  onTestFinished(() => cluster.close())
  const [current] = await cluster.describe([name])
  const { topics } = await cluster
    .leaderOf({ leader: 1 })
    .call('describe', ({ send }) => send(metadataRequest([name], 9)))
  expect(topics).toEqual([{ ...current, id: undefined }])
  expect(current).toMatchObject({ id: expect.any(String), leaders: [1, 1] })
})

describe('a connection cut in mid-reply', () => {
  const topics = async () => {
    const direct = await freshTopic({ broker: kafka.address })
    return { direct, proxied: { ...direct, broker: kafka.proxied } }
  }

  test('costs the source no record', async () => {
    const { direct, proxied } = await topics()
    await produce(direct, numbered(5000))
    const cut = kafka.cutReply(API.fetch, { minBytes: 10_000 })
    expect(valuesOf(await (await openSource(proxied)).drain())).toEqual(numbered(5000))
    await cut
  })

  test('makes the producer store nothing twice', async () => {
    const { direct, proxied } = await topics()
    const producer = await openProducer(proxied)
    const cut = kafka.cutReply(API.produce)
    await producer.send(numbered(100).map((value) => ({ value })))
    await Promise.all([producer.flush(), cut])
    expect((await consume(direct)).map(({ value }) => value)).toEqual(numbered(100))
  })

  test.each(['produce', 'endTransaction'])('to %s leaves the sink with the batch once', async (request) => {
    const { direct, proxied } = await topics()
    const write = await openSink(proxied)
    await Promise.all([kafka.cutReply(API[request]), write(['a', 'b'])])
    await write(['c'])
    expect((await consumeSettled(direct)).map(({ value }) => value)).toEqual(['a', 'b', 'c'])
  })
})

test('connections that the broker closed between two batches are no outage to the sink', async ({ onTestFinished }) => {
  const topic = await freshTopic({ broker: kafka.address })
  const sink = kafkaSink(`kafka://${kafka.proxied}/${topic.name}`)
  onTestFinished(() => sink.close())
  await sink.open(sinkContext({ content: 'records' }))
  await kafka.closeConnections()
  await sink.write({ number: 1, rebuild: false, records: inChunks(['a']) })
  await sink.commit(summaryOf(1))
  expect((await consumeSettled(topic)).map(({ value }) => value)).toEqual(['a'])
})

test('a log that was cut and has grown past the position again is noticed, by a running job and at a restart', async () => {
  const topic = await freshTopic({ broker: kafka.address })
  const segment = join(kafka.folder, '1', `${topic.name}-0`, `${'0'.repeat(20)}.log`)
  await produce(topic, numbered(10))
  const { size } = statSync(segment)
  await produce(topic, numbered(10, 10))
  const running = await openSource(topic)
  await running.drain()
  const resumeAt = running.position

  // As after an unclean election, or a power cut on a broker with no replica.
  await kafka.crash()
  truncateSync(segment, size)
  await kafka.start()
  await eventually(() => produce(topic, numbered(15, 100)))
  await eventually(() => expect(running.take()).rejects.toMatchObject({ code: 'KAFKA_DATA_LOSS' }))
  await expect(openSource(topic, { resumeAt })).rejects.toThrow('at offset 20, but the log was cut at 10')
  const going = await openSource(topic, { resumeAt, onDataLoss: 'continue' })
  expect(valuesOf(await going.drain())).toEqual(numbered(15, 100))
  expect((await openSource(topic, { resumeAt: going.position })).log).toEqual([])
})

test('a broker crash is waited out, and said once', async () => {
  const topic = await freshTopic({ broker: kafka.address })
  const [reading, stopping, write] = [await openSource(topic), await openSource(topic), await openSink(topic)]
  const onExecutors = await openSource(topic, { context: executors })
  await write(['before'])
  for (const each of [reading, onExecutors]) expect(valuesOf(await each.next(1))).toEqual(['before'])

  await kafka.crash()
  const writing = write(['during'])
  await eventually(() => expect(reading.source.isUnavailable()).toBe(true))
  expect([await reading.take(), await reading.source.isCaughtUp(), reading.source.hasBacklog()]).toEqual([
    [],
    false,
    false,
  ])
  expect([await onExecutors.take(), onExecutors.source.isUnavailable()]).toEqual([[], true])
  await stopping.source.close()

  await kafka.start()
  await writing
  await write(['after'])
  for (const each of [reading, onExecutors]) {
    expect(valuesOf(await each.next(2))).toEqual(['during', 'after'])
    expect(await each.drain()).toEqual([])
    expect(each.log).toEqual([expect.stringMatching(/^Waiting for Kafka: Cannot reach Kafka at/), 'Kafka is back'])
  }
})
