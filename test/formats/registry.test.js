import { execFileSync } from 'node:child_process'
import { readFileSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:https'
import { join } from 'node:path'
import avro from 'avsc'
import fc from 'fast-check'
import protobuf from 'protobufjs'
import { describe, expect, test } from 'vitest'
import { RegistryClient } from '#dist/formats/registry/registry-client.js'
import { requireCommand } from '../../scripts/services/system.js'
import { fakeRegistry } from '../support/change-events.js'
import { kafkaRecord, messageBlock, readBlocks } from '../support/edges.js'
import { temporaryFolder } from '../support/files.js'

const EDGE = { type: 'record', name: 'Edge', fields: ['src', 'dst'].map((name) => ({ name, type: 'string' })) }
const GUID = '0f8fad5b-d9cb-469f-a165-70867728950e'
const PARTY = 'syntax = "proto3"; package shop; message Party { int64 id = 1; }'
const PAYMENT = `syntax = "proto3"; package shop;
  import "party.proto"; import "google/protobuf/timestamp.proto"; import "confluent/type/decimal.proto";
  message First { int32 src = 1; int32 dst = 2; }
  message Outer { message Payment {
    enum Way { CARD = 0; CASH = 1; }
    Party payer = 1; int32 to_account = 2; confluent.type.Decimal weight = 3; google.protobuf.Timestamp time = 4;
    Way way = 5; optional string note = 6; repeated string tags = 7; google.protobuf.StringValue memo = 8;
  } }`
const DECIMAL = { title: 'org.apache.kafka.connect.data.Decimal', 'connect.parameters': { scale: '2' } }
const JSON_SCHEMA = { type: 'object', properties: { weight: { oneOf: [{ type: 'null' }, DECIMAL] } } }
const ANSWERS = {
  '/schemas/ids/1': { schema: JSON.stringify(EDGE) },
  [`/schemas/guids/${GUID}`]: { schema: JSON.stringify(EDGE) },
  '/schemas/ids/2': { schemaType: 'JSON', schema: JSON.stringify(JSON_SCHEMA) },
  '/schemas/ids/3': { schemaType: 'PROTOBUF', schema: PAYMENT, references: [{ subject: 'party.proto', version: 1 }] },
  '/subjects/party.proto/versions/1': { schemaType: 'PROTOBUF', schema: PARTY },
  '/schemas/ids/4': { schema: '{"type":"nonsense"}' },
}

const framed = (id, ...parts) => Buffer.concat([Buffer.of(0, 0, 0, 0, id), ...parts.map((part) => Buffer.from(part))])
const body = avro.Type.forSchema(EDGE).toBuffer({ src: 'a b', dst: 'c' })
const read = (records, options) => readBlocks([messageBlock(records)], options)
const readOne = (options) => read([kafkaRecord(framed(1, body))], options)
const usual = async () => ({ schemaRegistry: (await fakeRegistry((path) => ANSWERS[path])).url })

describe('a schema', () => {
  test('that is missing at first is asked for again', async () => {
    const { url, requests } = await fakeRegistry((path) => (requests.length > 2 ? ANSWERS[path] : undefined))
    expect(await readOne({ schemaRegistry: url })).toMatchObject({ pairs: ['a b>c'], rejected: [] })
  })

  test('that stays missing stops the job', async () => {
    const reading = read([kafkaRecord(framed(9, body))], await usual())
    await expect(reading).rejects.toThrow(/offset 0: its schema 9 is not in the registry.*onBadSetup: 'skip'/)
  })

  test('that is not valid does too, unless such records are to be skipped', async () => {
    const [records, options] = [[kafkaRecord(framed(4, body)), kafkaRecord(framed(1, body))], await usual()]
    await expect(read(records, options)).rejects.toThrow(/its schema 4 is not valid/)
    expect(await read(records, { ...options, onBadSetup: 'skip' })).toMatchObject({
      pairs: ['a b>c'],
      rejected: { length: 1 },
    })
  })

  test('is not needed for a key that only looks framed', async () => {
    const records = [Buffer.alloc(8, 0), framed(4, 'abc')].map((key, at) =>
      kafkaRecord(framed(1, body), key, { topic: `t${at}` }),
    )
    expect((await read(records, await usual())).pairs).toEqual(['a b>c', 'a b>c'])
  })

  test.each([
    ['__value_schema_id', Buffer.from(`01${GUID.replaceAll('-', '')}`, 'hex')],
    ['__value_schema_id', framed(1)],
    ['apicurio.value.contentId', Buffer.of(0, 0, 0, 0, 0, 0, 0, 1)],
  ])('may be named in the header %s', async (name, id) => {
    const records = [kafkaRecord(body, null, { headers: { trace: Buffer.of(1), [name]: id } })]
    expect((await read(records, await usual())).pairs).toEqual(['a b>c'])
    expect(await read(records)).toMatchObject({ pairs: [], rejected: [expect.stringContaining('schemaRegistry')] })
  })
})

test("JSON Schema's values are read with their logical types, and without a registry as they stand", async () => {
  const record = (weight) => [kafkaRecord(framed(2, JSON.stringify({ src: 1, dst: 2, weight })))]
  expect((await read(record('A+k='), await usual())).deltas).toEqual([{ src: '1', dst: '2', weight: 10.01 }])
  expect((await read(record(3))).deltas).toEqual([{ src: '1', dst: '2', weight: 3 }])
})

describe('Protobuf', () => {
  const writer = protobuf.Writer.create()
  writer.uint32(10).fork().uint32(8).int64('9007199254740993').ldelim()
  writer.uint32(26).fork().uint32(10).bytes(Buffer.of(3, 0xe9)).uint32(24).int32(2).ldelim()
  writer.uint32(34).fork().uint32(8).int64(1000).uint32(16).int32(5e6).ldelim()
  writer.uint32(58).string('gift').uint32(66).fork().uint32(10).string('rent').ldelim()
  const payment = framed(3, [4, 2, 0], writer.finish())
  const FIELDS = { srcField: 'payer.id', dstField: 'to_account' }

  test('is read by the message that its indexes pick, with zeros for what was left out', async () => {
    const props = { way: 'CARD', note: null, tags: ['gift'], memo: 'rent' }
    expect((await read([kafkaRecord(payment)], { ...(await usual()), ...FIELDS })).deltas).toEqual([
      { src: '9007199254740993', dst: '0', weight: 10.01, time: 1_000_005, props },
    ])
    expect((await read([kafkaRecord(framed(3, [0, 16, 7]))], await usual())).pairs).toEqual(['0>7'])
  })

  test('and Avro that are damaged give edges or bad records, and nothing else', async () => {
    const whole = fc.constantFrom(payment, framed(1, body), framed(2, '{"src":1,"dst":2,"weight":"A+k="}'))
    const damaged = fc
      .tuple(whole, fc.nat(), fc.nat(3), fc.uint8Array({ maxLength: 6 }))
      .map(([bytes, place, gone, put]) => {
        const at = 5 + (place % (bytes.length - 5))
        return Buffer.concat([bytes.subarray(0, at), put, bytes.subarray(at + gone)])
      })
    const messages = fc.sample(damaged, { seed: Number(process.env.TIDEGRAPH_TEST_SEED ?? 8), numRuns: 2000 })
    const { deltas, rejected } = await read(
      messages.map((value) => kafkaRecord(value)),
      await usual(),
    )
    expect(deltas.length + rejected.length).toBe(messages.length)
  })
})

describe('logging in', () => {
  const withToken = () =>
    fakeRegistry((path, { authorization }) => (authorization === 'Bearer s3cret' ? ANSWERS[path] : 401))

  test('takes a token, or a file with one', async () => {
    const file = join(temporaryFolder(), 'token')
    writeFileSync(file, 's3cret\n')
    const { url } = await withToken()
    for (const schemaRegistryToken of ['s3cret', `@${file}`]) {
      const { pairs, said, reader } = await readOne({ schemaRegistry: url, schemaRegistryToken })
      expect(pairs).toEqual(['a b>c'])
      expect(said + reader.inferredSchema()).not.toContain('s3cret')
    }
  })

  test.each(['wrong-s3cret', 'two\ns3cret', '@/no/s3cret'])(
    'with the token %j fails, and does not show it',
    async (token) => {
      const { message } = await readOne({ schemaRegistry: (await withToken()).url, schemaRegistryToken: token }).catch(
        (error) => error,
      )
      expect(message).toContain('schemaRegistryToken')
      expect(message).not.toContain('s3cret')
    },
  )

  test('takes a certificate, and does not wait for one that is refused', async () => {
    const [cert, key] = ['cert.pem', 'key.pem'].map((name) => join(temporaryFolder(), name))
    const request =
      'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=test -addext subjectAltName=IP:127.0.0.1'
    execFileSync(requireCommand('openssl', 'openssl'), [...request.split(' '), '-keyout', key, '-out', cert], {
      stdio: 'ignore',
    })
    const tls = { cert: readFileSync(cert), key: readFileSync(key), ca: readFileSync(cert), requestCert: true }
    const { url } = await fakeRegistry((path) => ANSWERS[path], {
      scheme: 'https',
      create: (serve) => createServer(tls, serve),
    })
    const trusting = { schemaRegistry: url, schemaRegistryCa: cert }
    const { pairs } = await readOne({ ...trusting, schemaRegistryCert: cert, schemaRegistryKey: String(tls.key) })
    expect(pairs).toEqual(['a b>c'])
    for (const options of [{ schemaRegistry: url }, trusting]) {
      await expect(readOne(options)).rejects.toMatchObject({
        code: 'REGISTRY_REFUSED',
        message: expect.stringContaining('TLS'),
      })
    }
  })
})

test('a password may hold a bare percent sign, and one with a slash is refused unseen', async () => {
  const { url, requests } = await fakeRegistry(() => 'ok')
  const clientWith = (password) => new RegistryClient({ schemaRegistry: url.replace('//', `//me:${password}@`) })
  await clientWith('50%off%21').get(url)
  expect(requests[0].authorization).toBe(`Basic ${btoa('me:50%off!')}`)
  expect(() => clientWith('12/secret')).toThrow(
    /^A password in schemaRegistry writes \/, \? and # as %2F, %3F and %23$/,
  )
})
