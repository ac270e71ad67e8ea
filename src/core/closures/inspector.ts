import { Session } from 'node:inspector'
import { SourceMap } from 'node:module'

export interface Script {
  /** A file URL or path, `node:…` for the runtime's own, or empty for code made from a string. */
  url: string
  isModule: boolean
  sourceMapURL?: string
}

/** What V8 knows about a function and JavaScript does not show. */
export interface Internals {
  /** Absent for a native function. Lines and columns count from 0. */
  location?: { script: Script; line: number; column: number }
  /** The variables of each enclosing scope that some closure uses, innermost first, without the global object. */
  scopes: Record<string, unknown>[]
  bound?: { target: unknown; self: unknown; args: unknown[] }
}

interface RemoteValue {
  objectId?: string
  value?: unknown
  unserializableValue?: string
}

/** The inspector speaks of values by id. This object is known to both sides, and passes values between them. */
const bridge: { value?: unknown } = {}
const GROUP = 'tidegraph'
const scripts = new Map<string, Script>()
let session: Session | undefined
let bridgeId: string | undefined

/** A session on its own thread answers before `post` returns. */
function post<Result>(method: string, params?: object): Result {
  let answer: { error: Error | null; result: unknown } | undefined
  session?.post(method, params, (error, result) => {
    answer = { error, result }
  })
  if (!answer || answer.error) throw answer?.error ?? new Error(`The inspector did not answer ${method}`)
  return answer.result as Result
}

function connect(): void {
  session = new Session()
  session.connect()
  session.on('Debugger.scriptParsed', ({ params: { scriptId, url, isModule = false, sourceMapURL } }) => {
    if (url && !scripts.has(scriptId)) scripts.set(scriptId, { url, isModule, sourceMapURL })
  })
  const name = Symbol.for('tidegraph.bridge')
  Reflect.set(globalThis, name, bridge)
  const expression = "globalThis[Symbol.for('tidegraph.bridge')]"
  bridgeId = post<{ result: RemoteValue }>('Runtime.evaluate', { expression }).result.objectId
  Reflect.deleteProperty(globalThis, name)
}

function callOnBridge(functionDeclaration: string, args: RemoteValue[]): RemoteValue {
  const params = { objectId: bridgeId, functionDeclaration, arguments: args, objectGroup: GROUP }
  return post<{ result: RemoteValue }>('Runtime.callFunctionOn', params).result
}

function localValue(remote: RemoteValue | undefined): unknown {
  if (!remote) return undefined
  const { objectId, value, unserializableValue } = remote
  callOnBridge('function (value) { this.value = value }', [{ objectId, value, unserializableValue }])
  return bridge.value
}

export function internalsOf(fn: object): Internals {
  if (!session) connect()
  try {
    bridge.value = fn
    const { objectId } = callOnBridge('function () { return this.value }', [])
    const { internalProperties = [] } = post<{ internalProperties?: { name: string; value: RemoteValue }[] }>(
      'Runtime.getProperties',
      { objectId, ownProperties: true },
    )
    const slot = (name: string) => internalProperties.find((property) => property.name === `[[${name}]]`)?.value
    const target = localValue(slot('TargetFunction'))
    if (target) {
      const args = Array.from(localValue(slot('BoundArgs')) as unknown[])
      return { scopes: [], bound: { target, self: localValue(slot('BoundThis')), args } }
    }
    const place = slot('FunctionLocation')?.value as { scriptId: string; lineNumber: number; columnNumber: number }
    const scopes = (localValue(slot('Scopes')) ?? []) as { description: string; object: Record<string, unknown> }[]
    return {
      location: place && { script: scriptOf(place.scriptId), line: place.lineNumber, column: place.columnNumber },
      scopes: Array.from(scopes).flatMap(({ description, object }) => (description === 'Global' ? [] : [object])),
    }
  } finally {
    bridge.value = undefined
    post('Runtime.releaseObjectGroup', { objectGroup: GROUP })
  }
}

function scriptOf(id: string): Script {
  if (!scripts.has(id)) {
    // Enabling the debugger lists every script. It is not left on, since it would stop at `debugger` statements.
    post('Debugger.enable')
    post('Debugger.disable')
  }
  if (!scripts.has(id)) scripts.set(id, { url: '', isModule: false })
  return scripts.get(id) as Script
}

export function loadedScripts(): Script[] {
  return [...scripts.values()]
}

/** Grows whenever more code is found to have been loaded. */
export function knownScripts(): number {
  return scripts.size
}

/** A place in the code as it was written, where a tool such as tsx or vitest has left an inline source map. */
export function originalPlace(script: Script, line: number, column: number): { line: number; column: number } {
  const payload = /^data:application\/json.*?;base64,(.*)$/.exec(script.sourceMapURL ?? '')?.[1]
  const entry = payload && new SourceMap(JSON.parse(Buffer.from(payload, 'base64').toString())).findEntry(line, column)
  return entry && 'originalLine' in entry
    ? { line: entry.originalLine, column: entry.originalColumn }
    : { line, column }
}

/** A worker's stack, with the source maps applied that this thread would apply to a stack of its own. */
export function withOriginalPlaces(stack: string): string {
  if (!process.sourceMapsEnabled) return stack
  return stack.replace(/([^\s(]+):(\d+):(\d+)/g, (frame, url, line, column) => {
    const script = [...scripts.values()].find((candidate) => candidate.url === url)
    const place = script && originalPlace(script, line - 1, column - 1)
    return place ? `${url}:${place.line + 1}:${place.column + 1}` : frame
  })
}
