/** @typedef {{ name: string, text: string, isExported: boolean }} Declaration */

const HEAD = /^(export )?(?:abstract |declare )*(?:class|interface|type|function|const|enum|namespace) (\w+)/m
const METHOD = /^( {4}\/\/ \(undocumented\)\n)? {4}(?:static |abstract |protected )*([\w$]+)\??[(<]/gm

/**
 * What is wrong with the types in a report of API Extractor: calls without a doc comment, and types that a user would
 * have to name but cannot import.
 * @param {string} report
 */
export function faultsIn(report) {
  const all = declarationsIn(report)
  const hidden = new Set(all.filter(({ isExported }) => !isExported).map(({ name }) => name))
  const faults = new Set()
  // Grows while it is walked, by the unexported declarations that exported ones are made of.
  const reached = new Set(all.filter(({ isExported }) => isExported))
  for (const declaration of reached) {
    for (const call of undocumentedCalls(declaration, all)) faults.add(`${call} has no doc comment`)
    for (const { name, isPart } of mentionsIn(declaration.text)) {
      if (!hidden.has(name) || name === declaration.name) continue
      if (!isPart) faults.add(`${declaration.name} mentions ${name}, which is not exported`)
      else for (const part of all.filter((other) => other.name === name)) reached.add(part)
    }
  }
  return [...faults].sort()
}

/**
 * @param {string} report
 * @returns {Declaration[]}
 */
function declarationsIn(report) {
  const ofSql = new Set(/^declare namespace sql \{\s+export \{([^}]*)/m.exec(report)?.[1].match(/\w+/g))
  return report
    .replace(/^declare namespace [\s\S]*?^\}/gm, '')
    .split(/^(?=\/\/ @public)/m)
    .flatMap((text) => {
      const [, exported, name] = HEAD.exec(text) ?? []
      return name ? { name, text, isExported: Boolean(exported) || ofSql.has(name) } : []
    })
}

/**
 * A comment on one overload serves them all.
 * @param {Declaration} declaration
 * @param {Declaration[]} all
 */
function undocumentedCalls({ name, text, isExported }, all) {
  const methods = Array.from(text.matchAll(METHOD), ([, mark, method]) => ({ method, isDocumented: !mark }))
  const calls = methods
    .filter(({ method }) => method !== 'constructor')
    .filter(({ method }) => !methods.some((other) => other.method === method && other.isDocumented))
    .map(({ method }) => `${name}.${method}`)
  const isCalled = isExported && /^(export )?(abstract )?(class|function|const) /m.test(text)
  const isDocumented = all.some((other) => other.name === name && !other.text.startsWith('// @public (undocumented)'))
  return isCalled && !isDocumented ? [name, ...calls] : calls
}

/**
 * The capitalised names and `typeof` values in a declaration. Nobody has to name a part: a base class or interface, a
 * type of `this`, or the list behind `typeof`.
 * @param {string} text
 */
function mentionsIn(text) {
  const code = text.replace(/^ *\/\/.*\n/gm, '').replace(/'[^'\n]*'|"[^"\n]*"/g, "''")
  const head = /^(?:export |abstract )*(?:class|interface) .*/.exec(code)?.[0] ?? ''
  const withoutArguments = head.replace(/<(?:[^<>]|<(?:[^<>]|<[^<>]*>)*>)*>/g, '')
  const bases = new Set(withoutArguments.split(' extends ')[1]?.match(/\w+/g))
  return Array.from(code.matchAll(/(this: |typeof )(\w+)|\b([A-Z]\w*)\b(?!\??:\s|\()/g), (match) => {
    const [, prefix, part, name = part] = match
    return { name, isPart: prefix !== undefined || (match.index < head.length && bases.has(name)) }
  })
}
