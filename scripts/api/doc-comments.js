/** @typedef {{ name: string, text: string, isExported: boolean }} Declaration */

const HEAD = /^(export )?(?:abstract |declare )*(?:class|interface|type|function|const|enum|namespace) (\w+)/m
const METHOD = /^( {4}\/\/ \(undocumented\)\n)? {4}(?:static |abstract |protected )*([\w$]+)\??[(<]/gm

/**
 * The public calls that lack a doc comment, in a report of API Extractor. Those of an unexported base class count too.
 * @param {string} report
 */
export function undocumentedIn(report) {
  const all = declarationsIn(report)
  // Grows while it is walked.
  const reached = new Set(all.filter(({ isExported }) => isExported))
  for (const { text } of reached) {
    for (const base of basesOf(text)) for (const other of all) if (other.name === base) reached.add(other)
  }
  return [...new Set([...reached].flatMap((declaration) => undocumentedCalls(declaration, all)))].sort()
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

/** @param {string} text */
function basesOf(text) {
  const head = /^(?:export |abstract )*(?:class|interface) .*/m.exec(text)?.[0] ?? ''
  const withoutArguments = head.replace(/<(?:[^<>]|<(?:[^<>]|<[^<>]*>)*>)*>/g, '')
  return withoutArguments.split(' extends ')[1]?.match(/\w+/g) ?? []
}
