import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { redisSink } from 'tidegraph'
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest'
import { startLocalRedis } from '../../scripts/services/redis.js'
import { freePort } from '../../scripts/services/system.js'
import { temporaryFolder } from '../support/files.js'
import { launchBrowser } from './browser.js'
import { startServing } from './command.js'
import { edges, eventually, startJob } from './job.js'

let browser
beforeAll(async () => {
  browser = await launchBrowser()
})
afterAll(() => browser?.close())

/** `problems` gathers the console's errors and warnings, and any request to another server. */
async function visit(url, options) {
  const page = await browser.newPage(options)
  onTestFinished(() => page.context().close())
  const problems = []
  page.on('console', (message) => ['error', 'warning'].includes(message.type()) && problems.push(message.text()))
  page.on('pageerror', (error) => problems.push(error.message))
  page.on('request', (request) => request.url().startsWith(new URL(url).origin) || problems.push(request.url()))
  await page.goto(url)
  const shows = (locator, texts) => eventually(async () => expect(await locator.allTextContents()).toEqual(texts))
  return {
    page,
    problems,
    shows,
    card: (name) => page.getByRole('region', { name, exact: true }),
    showsFigure: (name, text) => shows(page.locator(`[data-figure="${name}"]`), [text]),
    showsState: (text) => shows(page.getByRole('status'), [text]),
    async search(id) {
      await page.getByRole('searchbox').fill(id)
      await page.keyboard.press('Enter')
    },
  }
}

test('figures change with each batch, unless the page is paused', async () => {
  const job = await startJob()
  const { page, card, shows, showsFigure, showsState, problems } = await visit(job.url)
  await page.getByText('Waiting for the first batch').waitFor()
  await showsState('Running')

  await job.send(edges('a b, c d'))
  await showsFigure('Components', '2')
  await job.send([...edges('b c'), { src: 'no dst' }])
  await showsFigure('Components', '1')
  await showsFigure('Edges', '3')
  await showsFigure('Rejected', '1')
  await shows(card('Top ranks').getByRole('link'), ['d', 'c', 'b', 'a'])
  await shows(card('Merges and splits').locator('.story'), ['c (2 vertices) joined a (now\u00a04)'])
  await shows(card('Rejected records').locator('.cause'), [expect.stringContaining('dst')])
  expect(await page.getByRole('img', { name: 'Edges over time' }).locator('canvas').isVisible()).toBe(true)

  await page.getByRole('button', { name: 'Pause updates' }).click()
  await showsState('Page paused')
  await job.send(edges('b c', 'remove'))
  const other = await visit(job.url)
  await other.showsFigure('Edges', '2')
  await showsFigure('Edges', '3')
  await page.getByRole('button', { name: 'Resume updates' }).click()
  await shows(card('Merges and splits').locator('.tag'), ['split', 'merge'])
  expect(problems).toEqual([])
})

test.each([
  ['ranks', 'Ranks', 'Top ranks', 'Largest components', ['a']],
  ['components', 'Components', 'Largest components', 'Top ranks', ['b', 'a']],
])('the cards of %s say so when those are turned off', async (result, name, emptyCard, fullCard, links) => {
  const redis = await startLocalRedis()
  onTestFinished(() => redis.stop())
  const job = await startJob({ graphOptions: { [result]: false }, sinks: [redisSink(redis.url)] })
  await job.send(edges('a b'))
  const fromRedis = await startServing('dashboard', '--job', 'payments', redis.url, '--port', '0')
  for (const url of [job.url, fromRedis.url]) {
    const { card, shows, problems } = await visit(url)
    await shows(card(emptyCard).locator('p'), [`${name} are turned off for this graph.`])
    await shows(card(fullCard).getByRole('link'), links)
    expect(problems).toEqual([])
  }
})

test('search and path work by keyboard, under a link that can be shared', async () => {
  const job = await startJob()
  await job.send([...edges('ada bo, cy bo, cy di, x y'), { op: 'upsertVertex', id: 'ada', props: { city: 'Oslo' } }])
  const { page, card, shows, showsFigure, search, problems } = await visit(job.url)
  await showsFigure('Vertices', '6')
  await page.keyboard.press('/')
  await page.keyboard.type('ada\n')
  await showsFigure('Component', '4 vertices')
  await shows(card('Vertex').locator('.fields div'), ['cityOslo'])
  await shows(page.locator('.canvas text'), ['ada', 'bo'])

  await page.getByLabel('Path to another vertex').focus()
  await page.keyboard.type('di\n')
  const path = (onPage) => onPage.getByRole('list', { name: 'Path' }).getByRole('link')
  await shows(path(page), ['ada', 'bo', 'cy', 'di'])
  await card('Vertex').getByRole('link', { name: 'Component' }).press('Enter')
  await eventually(async () => expect(await page.locator('.node').count()).toBe(4))
  const shared = await visit(page.url())
  await shows(path(shared.page), ['ada', 'bo', 'cy', 'di'])

  await page.getByLabel('Path to another vertex').fill('x')
  await page.getByRole('button', { name: 'Find path' }).click()
  await page.getByText('no path connects them').waitFor()
  await search('nobody')
  await page.getByText('The graph has no such vertex just now').waitFor()
  await page.keyboard.press('Escape')
  await card('Vertex').waitFor({ state: 'detached' })
  expect([...problems, ...shared.problems]).toEqual([])
})

test('ids, properties and causes made of markup show as text, and fit a phone', async () => {
  const markup = '<img src=x onerror="document.title=1"><b>bold</b>&amp;#?'
  const job = await startJob()
  await job.send([{ src: 'a', dst: markup }, ...edges(`${'long'.repeat(40)} c`)])
  await job.send([...edges('a c'), { op: 'upsertVertex', id: markup, props: { [markup]: markup } }, { op: markup }])
  const { page, card, shows, problems } = await visit(job.url, { viewport: { width: 360, height: 740 } })
  await card('Top ranks').getByText(markup).click()
  await shows(card('Vertex').locator('h2 bdi'), [markup])
  await shows(card('Vertex').locator('.fields dd'), [markup])
  await page.locator('.node').first().waitFor()
  expect(await page.locator('main img, main b:text("bold")').count()).toBe(0)
  expect(await page.title()).toBe('payments · Tidegraph')
  expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(360)
  expect(problems).toEqual([])
})

test('the theme follows the system until the viewer picks one, and a token is asked for once', async () => {
  const job = await startJob({ ui: { token: 'correct-horse-battery' } })
  await job.send(edges('a b'))
  const { page, showsFigure } = await visit(`${job.url}#vertex=a`, { colorScheme: 'dark' })
  await page.getByLabel('needs the token').fill('correct-horse-battery')
  await page.keyboard.press('Enter')
  await showsFigure('Component', '2 vertices')
  expect(page.url()).toBe(`${job.url}#vertex=a`)
  const redness = async () => Number(/\d+/.exec(await page.evaluate('getComputedStyle(document.body).backgroundColor')))
  expect(await redness()).toBeLessThan(50)
  await page.getByRole('button', { name: 'Use the light theme' }).click()
  await page.reload()
  await showsFigure('Edges', '1')
  expect(await redness()).toBeGreaterThan(200)
})

test('the page recovers when the job is killed and started again', async () => {
  const [input, checkpoint, port] = [temporaryFolder(), temporaryFolder(), await freePort()]
  const start = () =>
    startServing('run', input, '--checkpoint', checkpoint, '--batch-interval', '50ms', '--ui', String(port))
  writeFileSync(join(input, '1.txt'), 'a b\nb c\n')
  const first = await start()
  const { page, showsFigure, showsState, problems } = await visit(first.url)
  await showsFigure('Edges', '2')

  await first.kill('SIGKILL')
  await showsState('Disconnected')
  expect(await page.getByRole('alert').textContent()).toContain('These figures are from')
  writeFileSync(join(input, '2.txt'), 'c d\n')
  await start()
  await showsFigure('Edges', '3')
  await showsState('Running')
  expect(await page.getByRole('alert').count()).toBe(0)
  // The browser itself logs each request that finds no server.
  expect(problems.filter((problem) => !problem.includes('net::ERR_'))).toEqual([])
})

test('the page runs from Redis alone, and tells an idle job from a stopped one and from a lost Redis', async () => {
  const redis = await startLocalRedis()
  onTestFinished(() => redis.stop())
  const dashboard = await startServing('dashboard', '--job', 'payments', redis.url, '--port', '0')
  const { page, card, shows, showsFigure, showsState, search, problems } = await visit(dashboard.url)
  await page.getByText('Nothing has been written for the job "payments"').waitFor()

  const job = await startJob({ ui: false, sinks: [redisSink(redis.url)] })
  await job.send([...edges('a b, c d'), { op: 'upsertVertex', id: 'a', props: { city: 'Oslo' } }])
  await showsFigure('Components', '2')
  await job.send(edges('b c'))
  await shows(card('Top ranks').getByRole('link'), ['d', 'c', 'b', 'a'])
  await shows(card('Merges and splits').locator('.story'), ['c (2 vertices) joined a (now\u00a04)'])
  await shows(card('Component sizes').getByRole('listitem'), ['1–30', '4–71'])
  await showsState('Running')
  await search('a')
  await shows(card('Vertex').locator('.fields div'), ['cityOslo'])
  await shows(page.locator('.chip'), ['a', 'b', 'c', 'd'])

  await job.stop()
  await showsState('Stopped')
  expect(problems).toEqual([])
  await redis.crash()
  await showsState('Disconnected')
  await redis.start()
  await page.getByText('Nothing has been written').waitFor()
  expect((await dashboard.kill('SIGTERM')).code).toBe(0)
})
