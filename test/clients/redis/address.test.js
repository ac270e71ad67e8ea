import { expect, test } from 'vitest'
import { parseRedisUrl } from '#dist/clients/redis/address.js'

test.each([
  ['redis://', { name: 'redis://localhost:6379', topology: 'single', db: 0 }],
  ['redis://ada:p%40ss:w@[::1]:7000/3', { name: 'redis://[::1]:7000/3', username: 'ada', password: 'p@ss:w', db: 3 }],
  [
    'rediss://:secret@cache?servername=x',
    { name: 'rediss://cache:6379', password: 'secret', tls: { servername: 'x' } },
  ],
  [
    'redis+sentinel://a,b:1/main/2?sentinelPassword=secret',
    { name: 'redis+sentinel://a:26379,b:1/main/2', master: 'main', db: 2, sentinelPassword: 'secret' },
  ],
  ['redis+cluster://a:1,b:2', { topology: 'cluster', nodes: [{ port: 1 }, { host: 'b' }] }],
])('reads %s', (url, expected) => {
  expect(parseRedisUrl(url)).toMatchObject(expected)
})

test.each([
  ['redis://:secret/secret@host', /percent-encoded/],
  ['redis://:secret%@host', /%25/],
  ['redis://user:secret', /host:port/],
  ['redis://a,b', /several hosts/],
  ['redis://a/secret', /number of a database/],
  ['redis://a?secret', /only the parameters/],
  ['redis://a?ca=x', /rediss/],
  ['rediss://:secret@a?ca=missing.pem', /missing\.pem/],
  ['redis+sentinel://a', /names the master/],
  ['redis+cluster://a/1', /database/],
])('refuses %s without repeating a secret', (url, message) => {
  expect(() => parseRedisUrl(url)).toThrow(message)
  expect(() => parseRedisUrl(url)).not.toThrow(/secret/)
})
