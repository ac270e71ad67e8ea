import { resolve } from 'node:path'
import { expect, test } from 'vitest'
import { sinkFromUri } from '#dist/sinks/from-uri.js'

test.each([
  ['out/changes.jsonl', resolve('out/changes.jsonl')],
  ['kafka://example.test:9092/changes', 'kafka://example.test:9092/changes'],
  ['file:///var/changes', '/var/changes'],
  ['redis://me:secret@example.test', 'redis://example.test:6379'],
  ['redis://example.test/2?prefix={money}:', 'redis://example.test:6379/2 under {money}:'],
  ['postgres://me:secret@example.test/db?schema=fraud', 'postgres://example.test/db, schema fraud'],
  ['https://example.test/secret#fraud', 'the webhook fraud'],
])('%s names a sink', (uri, name) => {
  expect(sinkFromUri(uri).name).toBe(name)
})

test.each(['localhost:6379', 'out.csv', 'mysql://me:secret@example.test/x.jsonl', ''])('"%s" is refused', (uri) => {
  expect(() => sinkFromUri(uri)).toThrow(/^A sink is a \.jsonl file(?!.*secret)/)
})

test.each(['', 'tidegraph:{a}:checkpoint:'])('the Redis prefix "%s" is refused', (prefix) => {
  expect(() => sinkFromUri(`redis://example.test?prefix=${prefix}`)).toThrow('redisSink: prefix')
})
