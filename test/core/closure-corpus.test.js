import { cpSync } from 'node:fs'
import { join } from 'node:path'
import { buildSync } from 'esbuild'
import { expect, test } from 'vitest'
import { CLUSTER } from '../support/contexts.js'
import { project, root, TSX } from '../support/projects.js'

const master = CLUSTER ?? 'local[2]'

/** A package that keeps a setting as decimal.js does. */
const MONEY = `function Money() {}
Money.digits = 2
Money.set = (settings) => Object.assign(Money, settings)
Money.format = (n) => n.toFixed(Money.digits)
Object.defineProperty(Money, 'Promise', { get: () => console.log('deprecated'), set() {} })
exports.Money = Money`

function corpusProject(type = 'module') {
  const made = project(type, { 'node_modules/money/index.js': MONEY })
  cpSync(join(root, 'test/fixtures/core/corpus'), made.cwd, { recursive: true })
  const state = join(made.cwd, 'state.js')
  if (type === 'commonjs') buildSync({ entryPoints: [state], outfile: state, format: 'cjs', allowOverwrite: true })
  return made
}

async function corpus(running) {
  const { stdout, stderr } = await running
  const printed = stdout.trim().split('\n')
  const results = JSON.parse(printed.pop())
  return { results, printed: printed.sort().join(''), warnings: stderr.match(/(?<=TidegraphWarning: ).*/g) ?? [] }
}

const SAME = {
  matches: ['one', 'two3'],
  subclasses: Array(2).fill([1970, 'day', 2, 1, 0]),
  replacedMethods: [20, 3, -1],
  recordClass: [
    [20, 20],
    [30, 30],
  ],
  exportedSchema: [true, false],
}
const SET_UP = { moduleState: true, packageSettings: '0.3333' }
const ALWAYS_WARNED = [
  /^`Rates.#current` \(.*main.js:\d+\) is private/,
  /^`seen` \(.*main.js:\d+\) is changed in a task/,
  /^`totals` \(.*main.js:\d+\) is changed in a task/,
  /^`tally` \(.*main.js:\d+\) is changed in a task/,
  /^A Account is serialised without `id`/,
  /^`limits.most` \(.*main.js:\d+\) is not enumerable/,
  /^Workers get `Greeter.greet` as the class declares it.*`calls`/,
].map((pattern) => expect.stringMatching(pattern))

test('under local every case has its plain answer, and nothing is warned of', async () => {
  const onlyHere = {
    localSchema: true,
    privateStatic: 10,
    changedCapture: [[0, 1], 2],
    countingDecorator: 'hello 1',
    changingMethod: [0, 2],
    hiddenFields: [7, 3],
  }
  expect(await corpus(corpusProject().node('main.js', 'local', 'plain'))).toEqual({
    results: { ...SAME, ...SET_UP, ...onlyHere, arguments: ['plain', 4] },
    printed: '0123456789',
    warnings: [],
  })
})

test.each([
  ['Node', () => corpusProject().node('main.js', master, 'plain')],
  ['tsx as CommonJS', () => corpusProject('commonjs').node(...TSX, 'main.js', master, 'plain')],
])('on workers under %s each case has that answer too, or a message with its variable', async (_, start) => {
  const { results, printed, warnings } = await corpus(start())
  expect(results).toMatchObject({ ...SAME, arguments: ['plain', 4] })
  expect(results.localSchema).toMatch(/^`age` \(.*main.js:\d+\) cannot be sent.*export it from a .js module/)
  // On a cluster, what a worker prints or warns of is in its executor's log.
  const ofWorkers = CLUSTER ? [] : [expect.stringMatching(/^The driver has set `Money.digits` of the package money/)]
  expect(printed).toBe(CLUSTER ? '' : '0123456789')
  expect([...new Set(warnings)]).toEqual([
    expect.stringMatching(/state.js afresh and has its own `Person`/),
    expect.stringMatching(/state.js afresh and has its own `lookups`, `stopWords`.*workerSetup/),
    ...ofWorkers,
    ...ALWAYS_WARNED,
  ])
})

test('a workerSetup module gives each worker the state and settings of the driver', async () => {
  const { results, warnings } = await corpus(corpusProject().node('main.js', master, './setup.js'))
  expect(results).toMatchObject({ ...SAME, ...SET_UP })
  expect(warnings).toEqual(ALWAYS_WARNED)
})

test("a method keeps TypeScript's decorators", async () => {
  expect(await corpusProject().node(...TSX, 'decorated.ts', master)).toEqual({ stdout: '20\n', stderr: '' })
})

test.each(['esm', 'cjs'])(
  'bundled as %s, a program runs if this package is left out, and else says to',
  async (format) => {
    const { cwd, node } = corpusProject()
    const run = (external) => {
      const outfile = join(cwd, format === 'esm' ? 'bundle.mjs' : 'bundle.cjs')
      const entryPoints = [join(cwd, 'decorated.ts')]
      buildSync({
        entryPoints,
        outfile,
        external,
        format,
        bundle: true,
        platform: 'node',
        target: 'node20',
        logLevel: 'silent',
      })
      return node(outfile, 'local[2]')
    }
    expect((await run(['tidegraph'])).stdout).toBe('20\n')
    await expect(run([])).rejects.toThrow(/UsageError: .*--external:tidegraph/)
  },
)
