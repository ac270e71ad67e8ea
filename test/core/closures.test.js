import { readFileSync } from 'node:fs'
import { Socket } from 'node:net'
import { join } from 'node:path'
import { Context } from 'tidegraph'
import { afterAll, describe, expect, test } from 'vitest'
import { KeyMap } from '#dist/core/data/key-map.js'
import { run } from '../fixtures/core/programs/closures.ts'
import { CLUSTER, failureOf, tally } from '../support/contexts.js'
import { project, root, TSX } from '../support/projects.js'

const master = CLUSTER ?? 'local[2]'
const programs = join(root, 'test/fixtures/core/programs')
const source = readFileSync(join(programs, 'closures.ts'), 'utf8')
const lineOf = (comment) => source.split('\n').findIndex((line) => line.includes(comment)) + 1

/** Runs programs that print JSON, beside the helpers. */
function withHelpers(type, files) {
  const { node } = project(type, { 'helpers.js': readFileSync(join(programs, 'helpers.js')), ...files })
  return async (...args) => JSON.parse((await node(...args)).stdout)
}

describe('one program', () => {
  const results = {
    data: ['1', true, 3, true],
    late: 'late',
    recursion: true,
    helper: ['a', 'b'],
    builtins: ['b', true],
    packages: ['é', true],
    own: true,
    classes: [true, '4 cm', '1 cm'],
    named: 'inner',
  }

  test('under local', async () => {
    expect(await run('local')).toMatchObject({ results, count: 4 })
  })

  test.each([
    ['Node', () => withHelpers('module', { 'closures.js': source })('closures.js', 'main', master)],
    ['tsx', () => withHelpers('module', { 'closures.ts': source })(...TSX, 'closures.ts', 'main', master)],
    [
      'tsx as CommonJS',
      () => withHelpers('commonjs', { 'closures.ts': source })(...TSX, 'closures.ts', 'main', master),
    ],
    ['vitest', () => run(master)],
  ])('on workers under %s', async (tool, start) => {
    const outcome = await start()
    expect(outcome.results).toEqual(results)
    expect(outcome.refusal).toMatch(
      new RegExp(`^\`count\` \\(.*closures\\.[jt]s:${lineOf('The refused line')}\\) cannot be sent`),
    )
    // Vitest maps stacks only when it prints them.
    if (tool !== 'vitest') expect(outcome.stack).toMatch(new RegExp(`closures\\.[jt]s:${lineOf('The throwing line')}:`))
  })

  test('a helper with state of its own is imported once on each worker', async () => {
    const main = `import { Context } from 'tidegraph'
      import { connect } from './helpers.js'
      const ids = new Context({ master: '${master}' }).range(0, 8, { numSlices: 8 }).map(() => connect().id)
      console.log(new Set([...(await ids.collect()), ...(await ids.collect())]).size)`
    const node = withHelpers('module', { 'main.js': main })
    expect([await node('main.js'), await node('--input-type=module', '-e', main)]).toEqual([2, 2])
  })

  test('CommonJS code may require within a task', async () => {
    const main = `const { Context } = require('tidegraph')
      const fs = require('node:fs')
      globalThis.suffix = '!'
      new Context({ master: '${master}' }).range(0, 1)
        .map(() => [fs.existsSync(__filename), require('./package.json').type + suffix])
        .first().then((result) => console.log(JSON.stringify(result)))`
    expect(await withHelpers('commonjs', { 'main.js': main })('main.js')).toEqual([true, 'commonjs!'])
  })
})

describe('shipping', () => {
  const sc = new Context({ master })
  afterAll(() => sc.stop())
  const on = (f) => sc.parallelize([2]).map(f).first()

  test('methods, bound functions, generators and old-style constructors', async () => {
    const symbols = [Symbol.iterator, Symbol.for('shared')]
    expect(await on(() => symbols.map(String))).toEqual(symbols.map(String))
    const tools = {
      factor: 3,
      scale(n) {
        return n * this.factor
      },
      *twice(n) {
        yield* [n, n]
      },
    }
    function Base() {}
    Base.prototype.hello = function () {
      return `hello ${this.n}`
    }
    function Derived(n) {
      this.n = n
    }
    Object.setPrototypeOf(Derived.prototype, Base.prototype)
    const made = new Derived(1)
    expect(await on(tools.scale.bind(tools))).toBe(6)
    expect(await on((n) => [tools.scale(n), ...tools.twice(n), made.hello(), new Derived(n).hello()])).toEqual([
      6,
      2,
      2,
      'hello 1',
      'hello 2',
    ])
  })

  test("a library's unexported functions and this package's inner classes", async () => {
    expect(await on((n) => new KeyMap().set([n], 'found').get([n]))).toBe('found')
    const { startingFrom } = await import('#dist/core/operators/by-key.js')
    expect(await on(startingFrom([1], (all, n) => [...all, n]))).toEqual([1, 2])
  })

  test('a class is one class from job to job, with fresh captured values', async () => {
    let rate = 2
    class Price {
      #cents
      constructor(n) {
        this.#cents = n * rate
      }
      get cents() {
        return this.#cents
      }
    }
    class Tag {
      label() {
        return `rate ${rate}`
      }
    }
    const tags = sc
      .range(0, 2)
      .map(() => new Tag())
      .cache()
    expect(await tags.map((tag) => tag.label()).first()).toBe('rate 2')
    rate = 3
    expect(await tags.map((tag) => tag instanceof Tag && tag.label()).first()).toBe('rate 3')
    expect(await on((n) => new Price(n).cents)).toBe(6)
  })

  test('a class reaches a worker whose closures never name it, and the driver from a worker', async () => {
    const made = sc.range(0, 1, { numSlices: 1 }).flatMap(() => {
      class Local {
        answer() {
          return 42
        }
      }
      return [new Local(), new Local()]
    })
    expect(
      await made
        .repartition(2)
        .map((local) => local.answer())
        .collect(),
    ).toEqual([42, 42])
    expect((await made.first()).answer()).toBe(42)
  })

  test('what cannot travel is refused by name, before any task runs', async () => {
    const ran = tally()
    const before = sc
      .range(0, 2)
      .map((n) => n + ran.add())
      .distinct()
    const refusal = async (f) => {
      const error = await failureOf(before.map(f).count())
      expect(error.code).toBe('NOT_SERIALIZABLE')
      return error.message.replace(/\(.*closures\.test\.js:\d+\)/, '(here)')
    }
    const config = { socket: new Socket() }
    const pending = Promise.resolve()
    const hidden = new (class Vault {
      #pin = 1
      pin() {
        return this.#pin
      }
    })()
    const send = () => config.socket.write('x')
    class Job {
      factor = 2
      scale = (n) => n * this.factor
    }
    expect(await refusal(() => send())).toMatch(
      /^`config` \(here\), used by send, cannot be sent to the workers. A Socket/,
    )
    expect(await refusal(() => pending)).toMatch(/^`pending` \(here\).* A Promise/)
    expect(await refusal(() => hidden.pin())).toMatch(/^`hidden` \(here\).* A Vault .* private/)
    expect(await refusal(new Job().scale)).toMatch(/^`this` \(here\)/)
    expect(await refusal(() => before.count())).toMatch(/^`before` \(here\).* only on the driver/)
    expect(await refusal(() => sc.range(0, 1))).toMatch(/^`sc` \(here\).* only on the driver/)
    expect(ran.total()).toBe(0)
  })

  test('records that cannot travel fail their task once', async () => {
    expect(await failureOf(on(() => () => 1))).toMatchObject({ attempts: 1, cause: { code: 'NOT_SERIALIZABLE' } })
    expect((await failureOf(sc.parallelize([new WeakMap()]).count())).message).toContain(
      'A WeakMap cannot be serialised',
    )
  })
})
