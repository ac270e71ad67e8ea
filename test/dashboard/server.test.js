import { once } from 'node:events'
import { get } from 'node:http'
import { connect } from 'node:net'
import { Context, serveDashboard, UnavailableError } from 'tidegraph'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { temporaryFolder } from '../support/files.js'
import { likeACluster } from '../support/queued.js'
import { edges, eventually, startJob } from './job.js'

const star = (hub, leaves) => Array.from({ length: leaves }, (_, n) => ({ src: `leaf-${n}`, dst: hub }))
const chain = (length) => Array.from({ length }, (_, n) => ({ src: n, dst: n + 1 }))

describe('the routes for scripts', () => {
  test('give the last summary, the top ranks and a vertex', async () => {
    const job = await startJob()
    expect((await job.get('api/summary')).status).toBe(503)
    const summary = await job.send([...edges('1 2, 2 3'), { op: 'upsertVertex', id: 3, props: { name: 'Ada' } }])
    expect(await job.json('api/summary')).toEqual(summary)
    const ranks = await job.json('api/ranks?limit=2')
    expect(ranks).toEqual([
      { id: '3', component: 1, label: '1', rank: expect.closeTo(1.423237, 2) },
      { id: '2', component: 1, label: '1', rank: expect.closeTo(1.023513, 2) },
    ])
    expect(await job.json('api/vertices/3')).toMatchObject({ ...ranks[0], size: 3, props: { name: 'Ada' } })
    await job.send([{ op: 'removeVertex', id: 3 }])
    expect((await job.get('api/vertices/3')).status).toBe(404)
  })

  test('find ids that are awkward in an address', async () => {
    const ids = ['a/b', 'a b?c#d', '100%', '%2F', '名前', 'x'.repeat(500), '__proto__']
    const job = await startJob()
    await job.send(ids.map((id) => ({ src: id, dst: 'hub' })))
    for (const id of ids) expect(await job.json(`api/vertices/${encodeURIComponent(id)}`)).toMatchObject({ id })
  })

  test.each(['0', '-1', '1.5', 'all', '1001', '1&limit=2'])('refuse limit=%s', async (limit) => {
    const response = await (await startJob()).get(`api/ranks?limit=${limit}`)
    expect([response.status, (await response.json()).error]).toEqual([400, expect.stringMatching(/^limit /)])
  })

  test('say that the graph is not there before the job starts', async () => {
    const job = await startJob({ start: false })
    expect((await job.get('api/ranks')).status).toBe(503)
    expect(await job.json('api/page/overview')).toMatchObject({ status: { state: 'starting' }, top: [] })
  })
})

test('/healthz fails while the job is stalled, and when it has stopped', async () => {
  let isUnavailable = false
  const sink = {
    write() {
      if (isUnavailable) throw new UnavailableError('AWAY', 'away')
    },
  }
  const job = await startJob({ sinks: [sink] })
  const health = async () => {
    const response = await job.get('healthz')
    return [response.status, (await response.json()).state]
  }
  expect(await health()).toEqual([200, 'running'])
  isUnavailable = true
  const sent = job.send(edges('a b'))
  const realNow = performance.now.bind(performance)
  let skipped = 0
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => realNow() + skipped)
  // Both clocks skip, or the job would take it for a jump of one, and wait.
  const realDate = Date.now
  const date = vi.spyOn(Date, 'now').mockImplementation(() => realDate() + skipped)
  onTestFinished(() => {
    clock.mockRestore()
    date.mockRestore()
  })
  await eventually(async () => {
    skipped += 10_000
    expect(await health()).toEqual([503, 'stalled'])
  })
  isUnavailable = false
  await sent
  await eventually(async () => expect(await health()).toEqual([200, 'running']))
  await job.ssc.stop()
  expect(await health()).toEqual([503, 'stopped'])
})

test('a job can have several dashboards, set up before it starts', async () => {
  const { ssc, graph, send } = await startJob({ start: false })
  const second = await serveDashboard(ssc, graph, { port: 0 })
  onTestFinished(() => second.close())
  await ssc.start()
  const summary = await send(edges('a b'))
  expect(await (await fetch(`${second.url}api/summary`)).json()).toEqual(summary)
  await expect(serveDashboard(ssc, graph, { port: 0 })).rejects.toMatchObject({ code: 'ALREADY_STARTED' })
})

describe('what the page is given', () => {
  test('has the leaders, the spread, the feed and the rejections', async () => {
    const job = await startJob()
    await job.send(edges('a b, c d, x y'))
    await job.send([...edges('b c, d e'), { src: 'no dst' }])
    const overview = await job.json('api/page/overview')
    expect(overview).toMatchObject({
      job: 'payments',
      rejected: 1,
      rejections: [{ batch: 2, cause: expect.stringContaining('dst') }],
      largest: [
        { label: 'a', size: 5 },
        { label: 'x', size: 2 },
      ],
      feed: [{ batch: 2, event: { type: 'merge', component: { label: 'a', size: 5 } } }],
    })
    expect(overview.spread.map(({ components }) => components)).toEqual([0, 1, 1])
    expect([overview.top[0].id, overview.risers[0].id]).toEqual(['e', 'e'])
  })

  test('is there again after a restart, without counting the old batch as new', async () => {
    const checkpoint = temporaryFolder()
    const first = await startJob({ checkpoint })
    await first.send(edges('a b, b c'))
    const summary = { batch: 1, edges: 2 }
    await first.stop()
    const second = await startJob({ checkpoint })
    expect(await second.json('api/page/overview')).toMatchObject({ summary, rate: 0, largest: [{ size: 3 }] })
    expect(await (await second.get('metrics')).text()).toContain('\ntidegraph_batches_total 0\n')
  })

  test.each([
    ['one machine', () => new Context()],
    ['a cluster', likeACluster],
  ])('a drawing has its edges, and is capped at a hub, on %s', async (_, newContext) => {
    const context = newContext()
    onTestFinished(() => context.stop())
    const job = await startJob({ context })
    await job.send([...edges('a b, a b, b c, c a, c d, d e, a a'), ...star('hub', 500)])
    const drawn = async (id, scope) => {
      const { vertices, edges, capped } = await job.json(`api/page/drawing?id=${id}&scope=${scope}`)
      return { pairs: edges.map((ends) => ends.map((end) => vertices[end].id).join('')).sort(), vertices, capped }
    }
    expect(await drawn('a', 'neighbours')).toMatchObject({ pairs: ['aa', 'ab', 'bc', 'ca'], capped: false })
    expect(await drawn('a', 'component')).toMatchObject({ pairs: ['aa', 'ab', 'bc', 'ca', 'cd', 'de'], capped: false })
    const [near, whole] = [await drawn('hub', 'neighbours'), await drawn('leaf-7', 'component')]
    expect([near.capped, near.vertices.length, near.pairs.length]).toEqual([true, 60, 59])
    expect([whole.capped, whole.vertices.length, whole.vertices[0].id]).toEqual([true, 120, 'leaf-7'])
  })

  test('a long path keeps its two ends, and a missing one says why', async () => {
    const job = await startJob()
    await job.send([...chain(1000), ...edges('x y')])
    const { hops, omitted, vertices } = await job.json('api/page/path?from=1000&to=0')
    expect([hops, omitted, vertices.length, vertices[0].id, vertices.at(-1).id]).toEqual([1000, 941, 60, '1000', '0'])
    expect(await job.json('api/page/path?from=0&to=x')).toMatchObject({ found: false, why: 'apart' })
    expect(await job.json('api/page/path?from=0&to=z')).toMatchObject({ found: false, why: 'unknown-to' })
  })
})

describe('viewers', () => {
  test('who ask the same in one batch share one read of the graph', async () => {
    const job = await startJob()
    await job.send(edges('a b'))
    const read = vi.spyOn(job.graph, 'read')
    await Promise.all(
      Array.from({ length: 20 }, () => [job.json('api/page/overview'), job.json('api/vertices/a')]).flat(),
    )
    expect(read).toHaveBeenCalledTimes(2)
  })

  test('who never read their answers hold up neither a batch nor the stop', async () => {
    const job = await startJob()
    await job.send(star('hub', 1000))
    const socket = connect(new URL(job.url).port, '127.0.0.1').on('error', () => {})
    onTestFinished(() => socket.destroy())
    socket.write('GET /api/ranks?limit=1000 HTTP/1.1\r\nHost: localhost\r\n\r\n'.repeat(200))
    await once(socket, 'readable')
    expect(await job.send(edges('a b'))).toMatchObject({ batch: 2 })
    await job.stop()
  })
})

describe('the guard', () => {
  const token = 'correct-horse-battery'
  /** `fetch` does not let these headers be set. */
  const statusWith = async (url, headers) => {
    const [response] = await once(get(url, { headers }), 'response')
    return response.resume().statusCode
  }

  test('is on loopback, read-only, and sends a content security policy', async () => {
    const job = await startJob()
    expect(job.url).toMatch(/^http:\/\/127\.0\.0\.1:\d+\/$/)
    const page = await job.get('/')
    expect(page.headers.get('content-security-policy')).toMatch(/^default-src 'none'; script-src 'self';/)
    expect((await job.get('api/summary', { method: 'POST', body: '{}' })).status).toBe(405)
    expect((await job.get('LICENSES.txt')).status).toBe(404)
  })

  test('answers only under its own name, and not to the pages of other sites', async () => {
    const { url } = await startJob()
    for (const host of ['localhost:80', '127.0.0.1', '[::1]:4040']) expect(await statusWith(url, { host })).toBe(200)
    for (const host of ['other.test', 'localhost.other.test', '127.0.0.1.other.test']) {
      expect(await statusWith(url, { host })).toBe(403)
    }
    expect(await statusWith(url, { 'sec-fetch-site': 'cross-site', 'sec-fetch-mode': 'no-cors' })).toBe(403)
    expect(await statusWith(url, { 'sec-fetch-site': 'cross-site', 'sec-fetch-mode': 'navigate' })).toBe(200)
  })

  test('refuses another address without a token, and a short token', async () => {
    await expect(startJob({ ui: { host: '0.0.0.0' } })).rejects.toThrow('needs a token')
    await expect(startJob({ ui: { token: 'short' } })).rejects.toThrow('at least 12')
  })

  test('with a token, takes it as a header or trades it for a cookie', async () => {
    const job = await startJob({ ui: { token } })
    const status = (path, headers) => statusWith(new URL(path, job.url), headers)
    expect(job.url).not.toContain(token)
    for (const path of ['/', '/?token=wrong', 'metrics', 'api/ranks', `api/ranks?token=${token}`]) {
      expect(await status(path, { authorization: 'Bearer wrong' })).toBe(401)
    }
    expect(await status('healthz')).toBe(200)
    expect(await status('metrics', { authorization: `Bearer ${token}`, host: 'graphs.test' })).toBe(200)
    const { headers } = await job.get(`/?token=${token}`, { redirect: 'manual' })
    expect([headers.get('location'), headers.get('set-cookie')]).toEqual(['./', expect.stringContaining('HttpOnly')])
    expect(await status('api/ranks', { cookie: `other=1; ${headers.get('set-cookie').split(';')[0]}` })).toBe(200)
  })

  test('names a port that is in use', async () => {
    const port = Number(new URL((await startJob()).url).port)
    await expect(startJob({ ui: { port } })).rejects.toThrow(`127.0.0.1:${port}: another program is using that port`)
  })
})
