import * as ascii from '../ascii.js'
import { Slots } from './slots.js'
import { type Literal, type Template, templateOf } from './template.js'

const { OPEN_BRACE, SPACE, hasAt } = ascii

const MOST_NODES = 4096
const MOST_SIBLINGS = 16
/** Learning costs several plain parses. So many templates are learned at once, and then one for every so many misses. */
const FIRST_TEMPLATES = 256
const MISSES_A_TEMPLATE = 64

/** A literal in the trie of templates. */
class Node<T> {
  readonly text: Buffer
  readonly length: number
  readonly depth: number
  /** The text as doubles, the last of which overlaps the one before it. */
  readonly words: Float64Array
  /** The first and last four bytes of a text too short for a double. */
  readonly head: number
  readonly tail: number
  child: Node<T> | undefined = undefined
  sibling: Node<T> | undefined = undefined
  /** Only on a template's last literal. */
  target: T | undefined = undefined

  constructor({ text, depth }: Literal) {
    const { length } = text
    this.text = text
    this.length = length
    this.depth = depth
    const count = length < 8 ? 0 : Math.ceil(length / 8)
    this.words = Float64Array.from({ length: count }, (_, word) => text.readDoubleLE(Math.min(8 * word, length - 8)))
    this.head = length < 4 ? text[0] : text.readInt32LE(0)
    this.tail = length < 4 ? 0 : text.readInt32LE(length - 4)
  }
}

/**
 * Parses JSON objects by templates learned from earlier ones, each of which leads to a `T`. A record that is a
 * template's literals with a valid value in every slot is valid JSON of that structure, so a match is never wrong.
 */
export class TemplateSet<T> {
  /** The values of the record that matched last. */
  readonly slots = new Slots()
  readonly #maxDepth: number
  readonly #root: Pick<Node<T>, 'child'> = { child: undefined }
  #nodes = 0
  #credit = FIRST_TEMPLATES * MISSES_A_TEMPLATE

  constructor(maxDepth: number) {
    this.#maxDepth = Math.min(maxDepth, 2 ** 29)
  }

  match(bytes: Buffer, start: number, end: number): T | undefined {
    const slots = this.slots
    slots.begin(bytes, start, end)
    const view = slots.view
    let at = start
    let slot = 0
    for (let node = this.#root.child; node !== undefined; ) {
      const next = at + node.length
      const isLast = node.depth === 0
      // An object or a space after the literal means that the record's own literal is a longer one.
      const fits = isLast ? next === end : next < end && bytes[next] !== OPEN_BRACE && bytes[next] > SPACE
      if (!fits || !isAt(node, bytes, view, at)) node = node.sibling
      else if (isLast) return node.target
      else {
        at = slots.scan(slot++, next, this.#maxDepth - node.depth)
        node = at < 0 ? undefined : node.child
      }
    }
    return undefined
  }

  /** Learns from a record that did not match, and that has proved to be a JSON object in UTF-8 within the depth limit. */
  learn(bytes: Buffer, start: number, end: number, targetOf: (template: Template) => T): void {
    if (++this.#credit < MISSES_A_TEMPLATE) return
    this.#credit -= MISSES_A_TEMPLATE
    const template = templateOf(bytes, start, end)
    if (!template) return
    // Templates that find no room count too, so that those of an earlier time give way in the end.
    this.#nodes += template.literals.length
    if (this.#nodes > MOST_NODES) [this.#root.child, this.#nodes] = [undefined, template.literals.length]
    const last = this.#insert(template.literals)
    if (last) last.target = targetOf(template)
  }

  #insert(literals: Literal[]): Node<T> | undefined {
    let node: Node<T> | undefined
    for (const literal of literals) {
      const parent = node ?? this.#root
      const siblings: Node<T>[] = []
      for (let child = parent.child; child; child = child.sibling) siblings.push(child)
      node = siblings.find(({ text }) => text.equals(literal.text))
      if (node) continue
      if (siblings.length === MOST_SIBLINGS) return undefined
      node = new Node<T>(literal)
      if (siblings.length > 0) siblings[siblings.length - 1].sibling = node
      else parent.child = node
    }
    return node
  }
}

/** Two doubles are equal only if their bytes are, except for 0 and -0, and no literal holds a zero byte. */
function isAt(node: Node<unknown>, bytes: Buffer, view: DataView, at: number): boolean {
  const { length, words } = node
  if (length === 1) return bytes[at] === node.head
  if (length < 4) return hasAt(bytes, at, node.text)
  if (length < 8) return view.getInt32(at, true) === node.head && view.getInt32(at + length - 4, true) === node.tail
  const last = words.length - 1
  for (let word = 0; word < last; word++) if (view.getFloat64(at + 8 * word, true) !== words[word]) return false
  return view.getFloat64(at + length - 8, true) === words[last]
}
