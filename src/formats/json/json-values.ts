import { messageOf } from '../../core/errors.js'
import { printable } from '../../core/text.js'
import { decodeText, isUtf8At } from '../../core/util/index.js'
import { OPEN_BRACE, skipByteOrderMark } from '../ascii.js'
import { parseExactly } from './exact-json.js'
import { builderOf } from './template.js'
import { TemplateSet } from './template-set.js'

/** Parses records for users' functions. It gives what `parseExactly` gives, sooner where they are alike. */
export class JsonValues {
  readonly #templates = new TemplateSet<ReturnType<typeof builderOf>>(Number.POSITIVE_INFINITY)

  at(bytes: Buffer, from: number, end: number): unknown {
    const start = skipByteOrderMark(bytes, from, end)
    const build = this.#templates.match(bytes, start, end)
    if (build) return build(this.#templates.slots)
    const value = parsed(decodeText(bytes, start, end))
    if (bytes[start] === OPEN_BRACE && isUtf8At(bytes, start, end)) {
      this.#templates.learn(bytes, start, end, ({ skeleton }) => builderOf(skeleton))
    }
    return value
  }
}

function parsed(text: string): unknown {
  try {
    return parseExactly(text)
  } catch (cause) {
    throw new SyntaxError(`it is not valid JSON: ${printable(messageOf(cause), 120)}`, { cause })
  }
}
