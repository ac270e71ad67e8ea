import fc from 'fast-check'

/** A maker with enough seeded chance for this many queries. */
export function seededQueryMaker(seed, queries) {
  const dice = fc.sample(fc.noBias(fc.nat(999_999)), { seed, numRuns: 400 * queries })
  return new QueryMaker(() => dice.pop() / 1e6)
}

/** Makes queries for the graphs of `random-graphs.js`, on which each vertex has its id as the property `name` too. */
class QueryMaker {
  #random
  #names = 0

  /** `random` gives numbers from 0 to below 1. */
  constructor(random) {
    this.#random = random
  }

  query() {
    const scope = { vertices: [], edges: [], chains: [] }
    const clauses = [this.#match(scope)]
    if (this.#chance(0.35)) clauses.push(`${this.#pick('', 'OPTIONAL ')}${this.#match(scope, 1)}`)
    if (this.#chance(0.15)) {
      const kept = { vertices: [this.#pick(...scope.vertices)], edges: [], chains: [] }
      clauses.push(
        `WITH ${kept.vertices[0]}, ${this.#aggregate(scope)} AS total WHERE ${this.#pick('total IS NOT NULL', this.#condition(kept, 1))}`,
      )
      return [...clauses, `RETURN ${kept.vertices[0]}.name, total`].join('\n')
    }
    if (this.#chance(0.1)) clauses.push(`UNWIND [1, null, ${this.#number(scope)}] AS item`)
    const columns = this.#some(3, () => this.#value(scope))
    if (this.#chance(0.3)) columns.push(this.#aggregate(scope))
    const items = columns.map((column, at) => `${column} AS c${at}`)
    const order = columns.map((_, at) => `c${at}${this.#pick('', ' DESC')}`)
    clauses.push(`RETURN ${this.#pick('', '', 'DISTINCT ')}${items.join(', ')}`)
    if (this.#chance(0.3))
      clauses.push(`ORDER BY ${order.join(', ')} SKIP ${this.#pick(0, 1)} LIMIT ${this.#pick(1, 3, 1000)}`)
    return clauses.join('\n')
  }

  #chance = (share) => this.#random() < share
  #pick = (...choices) => choices[Math.floor(this.#random() * choices.length)]
  #some = (most, make) => Array.from({ length: 1 + Math.floor(this.#random() * most) }, make)

  #declare(list) {
    list.push(`x${++this.#names}`)
    return list.at(-1)
  }

  #match(scope, mostEdges = 2, depth = 2) {
    const vertex = (isKnown) => {
      const name = isKnown && scope.vertices.length > 0 ? this.#pick(...scope.vertices) : this.#declare(scope.vertices)
      return `(${name}${this.#pick('', '', '', '', '', '', ':User', ':User|Device', ':!Device', ' { n: 1 }')})`
    }
    if (depth === 2 && scope.vertices.length === 0 && this.#chance(0.1)) {
      const [a, b] = [vertex(), vertex()]
      const chain = this.#declare(scope.chains)
      const test = this.#pick(
        'true',
        `all(p IN ${chain} WHERE p.n IS NULL)`,
        `size(${chain}) > 1`,
        `any(p IN ${chain} WHERE p.n = 1)`,
      )
      return `MATCH ${a}, ${b} WHERE ${scope.vertices.join(' <> ')} WITH * MATCH allShortestPaths((${scope.vertices[0]})-[${chain}*..4]-${this.#pick('', '>')}(${scope.vertices[1]})) WHERE ${test}`
    }
    const hop = () => {
      const length = this.#pick('', '', '', '*1..2', '*0..2', '*2..3')
      const inside = `${this.#declare(length ? scope.chains : scope.edges)}${this.#pick('', '', '', ':PAID', ':PAID|USES')}${length}${this.#pick('', '', '', '', ' { n: 1 }')}`
      return `${this.#pick(`-[${inside}]->`, `-[${inside}]->`, `<-[${inside}]-`, `-[${inside}]-`)}${vertex(this.#chance(0.25))}`
    }
    const pattern = vertex(true) + this.#some(mostEdges, hop).join('')
    return `MATCH ${pattern}${this.#chance(0.6) ? ` WHERE ${this.#condition(scope, depth)}` : ''}`
  }

  #number(scope) {
    const { vertices, edges, chains } = scope
    const choices = [
      ...vertices.map((name) => `${name}.n`),
      ...edges.flatMap((name) => [`${name}.n`, `${name}.weight`, `${name}.time`]),
      ...chains.flatMap((name) => [`size(${name})`, `${name}[0].time`, `reduce(sum = 0, p IN ${name} | sum + p.time)`]),
    ]
    const plain = this.#pick(...choices, '1', '2.0')
    return this.#pick(
      plain,
      plain,
      plain,
      `${plain} ${this.#pick('+', '-', '*', '/', '%')} ${this.#pick('2', '-3', '0.5')}`,
      `coalesce(${plain}, 0)`,
      `abs(-${plain})`,
    )
  }

  #value(scope) {
    const vertex = this.#pick(...scope.vertices)
    return this.#pick(
      () => `${vertex}.name`,
      () => `${vertex}.name`,
      () => this.#number(scope),
      () => `toString(${this.#number(scope)})`,
      () => `CASE WHEN ${this.#condition(scope, 1)} THEN ${vertex}.flagged ELSE size(labels(${vertex})) END`,
      () =>
        scope.edges.length > 0
          ? `type(${this.#pick(...scope.edges)}) + startNode(${scope.edges[0]}).name`
          : `${vertex}.n`,
      () =>
        scope.chains.length > 0
          ? `[p IN ${this.#pick(...scope.chains)} WHERE p.weight > 0.1 | p.time]`
          : `[${vertex}.n]`,
    )()
  }

  #aggregate(scope) {
    const counted = this.#pick(...scope.vertices, ...scope.edges, ...scope.chains)
    const whole = this.#pick(...[...scope.vertices, ...scope.edges].map((name) => `${name}.n`))
    return this.#pick(
      'count(*)',
      `count(${counted})`,
      `count(DISTINCT ${counted})`,
      `sum(${whole})`,
      `sum(DISTINCT ${whole})`,
      `min(${this.#number(scope)})`,
      `max(${whole})`,
      `size(collect(${whole}))`,
    )
  }

  #condition(scope, depth) {
    const vertex = () => this.#pick(...scope.vertices)
    const chain = this.#pick(...scope.chains)
    const rising = `all(i IN range(0, size(${chain}) - 2) WHERE ${chain}[i].time ${this.#pick('<', '<=', '>')} ${chain}[i + 1].time)`
    const choices = [
      () => `${this.#number(scope)} ${this.#pick('=', '<>', '<', '>=')} ${this.#number(scope)}`,
      () => `${vertex()} ${this.#pick('=', '<>')} ${vertex()}`,
      () =>
        this.#pick(
          `${vertex()}.flagged`,
          `${vertex()}.n IS NULL`,
          `${vertex()}.n IN [1, null]`,
          `${vertex()}.name =~ 'v[12]'`,
        ),
      ...(chain
        ? [() => `${this.#pick('all', 'none', 'any', 'single')}(p IN ${chain} WHERE p.weight >= 0.7)`, () => rising]
        : []),
      ...(chain ? [() => `${rising} AND ${chain}[-1].time - ${chain}[0].time < 6`] : []),
    ]
    if (depth === 0) return this.#pick(...choices)()
    const inner = () => this.#match({ vertices: [...scope.vertices], edges: [], chains: [] }, 1, 0)
    return this.#pick(
      ...choices,
      () => `NOT (${this.#condition(scope, depth - 1)})`,
      () =>
        `(${this.#condition(scope, depth - 1)}) ${this.#pick('AND', 'OR', 'XOR')} (${this.#condition(scope, depth - 1)})`,
      () => this.#pick(`EXISTS { ${inner()} }`, `NOT EXISTS { ${inner()} }`, `COUNT { ${inner()} } > 1`),
    )()
  }
}
