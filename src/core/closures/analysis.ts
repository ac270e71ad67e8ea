import { createRequire } from 'node:module'
import type * as ES from 'estree'
import { Recent } from './recent.js'

/** A name that a function uses but does not declare. Offsets are into the function's source. */
export interface FreeName {
  name: string
  offset: number
  /** Where it is assigned to, if it is. */
  assignedAt?: number
  /** For each use, the chain of properties that is read from it: `['b', 'c']` for `a.b.c`. */
  paths: string[][]
  /** Whether its value is needed as the class is defined, rather than when a method is called. */
  isEager: boolean
  changes: Change[]
}

/** What may write into a variable's value, such as `a.b.c = 1` or the call `a.b.push(1)`. For both, `path` is `['b']`. */
export interface Change {
  path: string[]
  /** False if the path stops short at a computed property, as in `a[k].push(1)`. */
  isExact: boolean
  /** The method that is called, if it is a call. */
  method?: string
  offset: number
}

export interface Analysis {
  kind: 'function' | 'method' | 'class'
  /** The source, changed where it would not work elsewhere. Every line stays where it was. */
  code: string
  free: FreeName[]
  /** What it may write into `this`. */
  ownChanges: Change[]
  /** The offset that V8 gives as the function's location. */
  anchor: number
  /** Something of the surrounding code that it uses, and that cannot be read from outside. */
  unreachable?: { name: string; offset: number }
  /** Static private fields that may no longer hold what their initializers would give elsewhere. */
  privateStatics: { name: string; offset: number }[]
}

/** What shipped code calls the class it extends, and its own module's `import()` and `import.meta`. */
export const [BASE, IMPORT, META] = ['$base$', '$load$', '$load$.meta']

type Node = ES.Node & { start: number; end: number }

// Loaded on first use: a worker seldom parses anything, and starts sooner without them.
const require = createRequire(import.meta.url)
const acorn = (): typeof import('acorn') => require('acorn')
const eslintScope = (): typeof import('eslint-scope') => require('eslint-scope')

export const CHANGING_METHOD = /^(push|pop|shift|unshift|splice|set|add|delete|clear)$/

const analyses = new Recent<Analysis | undefined>()

/** Undefined for source that does not stand alone, as that of a native function. */
export function analyse(source: string): Analysis | undefined {
  return analyses.get(source, () => {
    const asExpression = tryParse(`( ${source} )`)
    const program = asExpression ?? tryParse(`({${source}})`)
    return program && new Analyser(source, program, !asExpression).analysis
  })
}

/** Both wrappings put this many characters before the source. */
const PREFIX = 2

function tryParse(code: string): ES.Program | undefined {
  const { parse } = acorn()
  const lenient = { allowImportExportEverywhere: true, allowSuperOutsideMethod: true, checkPrivateFields: false }
  try {
    return parse(code, { ecmaVersion: 'latest', ranges: true, ...lenient }) as ES.Program
  } catch {
    return undefined
  }
}

class Analyser {
  readonly analysis: Analysis
  /** Parts that are left out, and parts that run while a class is defined. */
  readonly #dropped: Node[] = []
  readonly #eager: Node[] = []
  /** For each expression that is followed by `.name`, that name and those that follow it. */
  readonly #paths = new Map<ES.Node, string[]>()
  readonly #changes = new Map<ES.Node, Change>()
  readonly #changedPrivates = new Set<string>()
  readonly #edits: [node: { start: number; end: number }, text: string][] = []

  constructor(source: string, program: ES.Program, isMethod: boolean) {
    const { expression } = program.body[0] as ES.ExpressionStatement
    const method = isMethod ? ((expression as ES.ObjectExpression).properties[0] as ES.Property) : undefined
    const root = (method?.value ?? expression) as Node
    const kind = method ? 'method' : root.type === 'ClassExpression' ? 'class' : 'function'
    const anchor = method ? root.start - PREFIX : 0
    this.analysis = { kind, code: source, free: [], ownChanges: [], privateStatics: [], anchor }
    if (root.type === 'FunctionExpression' && !method) this.analysis.anchor = source.indexOf('(')
    if (method?.computed) this.#drop(method.key as Node, '0')
    if (root.type === 'ClassExpression') this.#splitClass(root)
    this.#visit(root, false, false, false)
    this.#findFreeNames(program)
    if (root.type === 'ClassExpression') this.#findPrivateStatics(root, source)
    for (const [{ start, end }, text] of this.#edits.sort(([a], [b]) => b.start - a.start)) {
      const { code } = this.analysis
      const blank = code.slice(start - PREFIX, end - PREFIX).replace(/./g, ' ')
      const padding = blank.includes('\n') ? blank : blank.slice(text.length)
      this.analysis.code = code.slice(0, start - PREFIX) + text + padding + code.slice(end - PREFIX)
    }
  }

  /** The base class and static fields travel as the values they have now; their code is not run again. */
  #splitClass(root: ES.ClassExpression): void {
    if (root.superClass) this.#drop(root.superClass as Node, BASE)
    for (const member of root.body.body) {
      if (member.type === 'MethodDefinition' && member.kind === 'constructor') {
        this.analysis.anchor = (member.value as Node).start - PREFIX
      }
      const isStaticField = member.type === 'PropertyDefinition' && member.static
      if (isStaticField && member.key.type === 'PrivateIdentifier') this.#eager.push(member as Node)
      else if (isStaticField || member.type === 'StaticBlock') this.#drop(member as Node, ';')
      else if (member.computed) this.#eager.push(member.key as Node)
    }
  }

  #findPrivateStatics(root: ES.ClassExpression, source: string): void {
    const textOf = (node: ES.Node) => source.slice((node as Node).start - PREFIX, (node as Node).end - PREFIX)
    for (const member of root.body.body) {
      if (member.type !== 'PropertyDefinition' || !member.static || member.key.type !== 'PrivateIdentifier') continue
      const name = `#${member.key.name}`
      const isChanged = this.#changedPrivates.has(name) || this.#dropped.some((part) => textOf(part).includes(name))
      if (isChanged || member.value?.type === 'CallExpression')
        this.analysis.privateStatics.push({ name, offset: (member as Node).start - PREFIX })
    }
  }

  #noteChange(node: Node): void {
    const isDelete = node.type === 'UnaryExpression' && node.operator === 'delete'
    const written =
      node.type === 'AssignmentExpression'
        ? node.left
        : node.type === 'UpdateExpression' || isDelete
          ? node.argument
          : undefined
    const member = node.type === 'CallExpression' ? node.callee : written
    if (member?.type !== 'MemberExpression') return
    const method = written ? undefined : (member.property as ES.Identifier).name
    if (!written && member.computed) return
    const isWrite = method === undefined || CHANGING_METHOD.test(method)
    const change: Change = { path: [], isExact: true, method, offset: node.start - PREFIX }
    let at: ES.Node = member
    for (; at.type === 'MemberExpression'; at = at.object) {
      const { name } = at.property as ES.Identifier
      if (isWrite && at.property.type === 'PrivateIdentifier') this.#changedPrivates.add(`#${name}`)
      if (at === member) continue
      if (at.computed) Object.assign(change, { path: [], isExact: false })
      else change.path.unshift(name)
    }
    if (member.property.type === 'PrivateIdentifier') return
    const fillsCache = node.type === 'AssignmentExpression' && node.operator === '??='
    if (at.type !== 'ThisExpression') this.#changes.set(at, change)
    else if (!fillsCache) this.analysis.ownChanges.push(change)
  }

  #drop(node: Node, replacement: string): void {
    this.#dropped.push(node)
    this.#edits.push([node, replacement])
  }

  #visit(node: Node, hasThis: boolean, hasSuper: boolean, isInClass: boolean): void {
    if (this.#dropped.includes(node)) return
    this.#noteChange(node)
    if (node.type === 'PrivateIdentifier' && !isInClass) this.#unreachable(`#${node.name}`, node)
    if (node.type === 'ThisExpression' && !hasThis) this.#unreachable('this', node)
    if (node.type === 'Super' && !hasSuper) this.#unreachable('super', node)
    if (node.type === 'ImportExpression') this.#edits.push([{ start: node.start, end: node.start + 6 }, IMPORT])
    if (node.type === 'MetaProperty' && node.meta.name === 'import') this.#edits.push([node, META])
    if (node.type === 'MemberExpression' && !node.computed && node.property.type === 'Identifier') {
      this.#paths.set(node.object, [node.property.name, ...(this.#paths.get(node) ?? [])])
    }
    const bindsThis = ['FunctionExpression', 'FunctionDeclaration', 'ClassBody'].includes(node.type)
    const bindsSuper = node.type === 'ClassBody' || node.type === 'ObjectExpression'
    for (const child of Object.values(node).flat()) {
      if (typeof child?.type === 'string')
        this.#visit(child, hasThis || bindsThis, hasSuper || bindsSuper, isInClass || node.type === 'ClassBody')
    }
  }

  #findFreeNames(program: ES.Program): void {
    const { free } = this.analysis
    const scopes = eslintScope().analyze(program, { ecmaVersion: 2022, sourceType: 'module', ignoreEval: true })
    for (const reference of scopes.globalScope?.through ?? []) {
      const identifier = reference.identifier as ES.Identifier & Node
      const { name, start } = identifier
      const encloses = (part: Node) => part.start <= start && start < part.end
      if (this.#dropped.some(encloses)) continue
      if (name === 'arguments') this.#unreachable(name, identifier)
      if (!free.some((known) => known.name === name))
        free.push({ name, offset: start - PREFIX, paths: [], isEager: false, changes: [] })
      const use = free.find((known) => known.name === name) as FreeName
      use.paths.push(this.#paths.get(identifier) ?? [])
      const change = this.#changes.get(identifier)
      if (change) use.changes.push(change)
      use.isEager ||= this.#eager.some(encloses)
      if (reference.isWrite()) use.assignedAt ??= start - PREFIX
    }
  }

  #unreachable(name: string, node: Node): void {
    this.analysis.unreachable ??= { name, offset: node.start - PREFIX }
  }
}
