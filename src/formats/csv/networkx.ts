import { isObject, type JsonObject, parseExactly } from '../json/exact-json.js'

const END = String.raw`(\([^()]*\)|[^\s("]\S*)`
const LINE = new RegExp(String.raw`^${END} ${END}(?: (\{(?:['"].*)?\}))?\s*$`)

/** Whether a line has what networkx's `write_edgelist` adds to an edge list: a dictionary, or tuples as ids. */
export function isNetworkxLine(line: string): boolean {
  const [, src, dst, data] = LINE.exec(line) ?? []
  // A row of CSV can end in braces too, as `a,b,logged in {}` does.
  if (src === undefined || /^[^(].*[,;|]/.test(src)) return false
  return data !== undefined || (src[0] === '(' && dst[0] === '(')
}

/** A line such as `(0, 0) b {'weight': 3}` as a record in Tidegraph's own form; nothing if it is another kind of line. */
export function networkxRecord(line: string, maxDepth: number): JsonObject | undefined {
  const [, src, dst, data = '{}'] = LINE.exec(line) ?? []
  if (src === undefined) return undefined
  const { weight, ...props } = dictionaryOf(data, maxDepth)
  return { src, dst, weight, props: Object.keys(props).length > 0 ? props : undefined }
}

const TOKEN = /'[^'\\]*(?:\\.[^'\\]*)*'|"[^"\\]*(?:\\.[^"\\]*)*"|np\.\w+\(([^()']{1,40})\)|True|False|None|,?\)|\(/g
const IN_JSON: Record<string, string> = { True: 'true', False: 'false', None: 'null', '(': '[', ')': ']', ',)': ']' }

/** One that holds other Python values, such as dates, is kept as its text beside its weight. */
function dictionaryOf(python: string, maxDepth: number): JsonObject {
  const json = python.replace(TOKEN, (token, number?: string) => {
    if (token[0] !== "'") return number ?? IN_JSON[token] ?? token
    return `"${token.slice(1, -1).replace(/\\.|"/g, (mark) => (mark === "\\'" ? "'" : mark === '"' ? '\\"' : mark))}"`
  })
  try {
    const dictionary = parseExactly(json, maxDepth)
    if (isObject(dictionary)) return dictionary
  } catch {}
  return { weight: /'weight': ([^,}]+)/.exec(python)?.[1], data: python }
}
