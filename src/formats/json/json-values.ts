import { decodeText, isUtf8At } from '../../core/util/index.js'
import { OPEN_BRACE, skipByteOrderMark } from '../ascii.js'
import { notJson, parseExactly } from './exact-json.js'
import { builderOf } from './template.js'
import { TemplateSet } from './template-set.js'

/** Parses records for users' functions. It gives what `parseExactly` gives, sooner where they are alike. */
export class JsonValues {
  readonly #templates = new TemplateSet<ReturnType<typeof builderOf>>(Number.POSITIVE_INFINITY)

  at(bytes: Buffer, from: number, end: number): unknown {
    const start = skipByteOrderMark(bytes, from, end)
    const build = this.#templates.match(bytes, start, end)
    if (build) return build(this.#templates.slots)
    let value: unknown
    try {
      value = parseExactly(decodeText(bytes, start, end))
    } catch (cause) {
      throw new SyntaxError(notJson(cause), { cause })
    }
    if (bytes[start] === OPEN_BRACE && isUtf8At(bytes, start, end)) {
      this.#templates.learn(bytes, start, end, ({ skeleton }) => builderOf(skeleton))
    }
    return value
  }
}
