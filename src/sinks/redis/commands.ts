// Small calls let Redis start while the rest are still being made, and cost Lua less for each value. They also stay
// well under the 8,000 values that Lua's `unpack` takes, and the 4,000 keys that managed services allow.
const FULL_ARGUMENTS = 1000
const FULL_CHARACTERS = 1 << 18

/** A verb, the number of its key among the call's keys (from 1), and its arguments. */
type Command = [verb: string, key: number, ...args: string[]]

/** Commands that run together, in one call of the script `WRITE`. Keys are given without the sink's prefix. */
export class Commands {
  readonly #commands: Command[] = []
  readonly #keys = new Map([['sink', 1]])
  readonly #mergeable = new Map<string, Map<string, Command>>()
  #arguments = 0
  #characters = 0

  get isEmpty(): boolean {
    return this.#commands.length === 0
  }

  get isFull(): boolean {
    return this.#arguments >= FULL_ARGUMENTS || this.#characters >= FULL_CHARACTERS
  }

  /** Runs after all that was added before. */
  add(verb: string, key: string, ...args: string[]): void {
    const command = this.#begin(verb, key)
    for (const arg of args) this.#append(command, arg)
  }

  /** Renames a key, if it exists. */
  move(from: string, to: string): void {
    this.add('MOVE', from, String(this.#numberOf(to)))
  }

  copyGroups(from: string, to: string): void {
    this.add('GROUPS', from, String(this.#numberOf(to)))
  }

  /** Joins an earlier command with this verb and key, if there is one: for writes whose order is free. */
  merge(verb: string, key: string, first: string, second?: string): void {
    let byKey = this.#mergeable.get(verb)
    if (!byKey) {
      byKey = new Map()
      this.#mergeable.set(verb, byKey)
    }
    let command = byKey.get(key)
    if (!command) {
      command = this.#begin(verb, key)
      byKey.set(key, command)
    }
    this.#append(command, first)
    if (second !== undefined) this.#append(command, second)
  }

  /** The commands travel as one JSON text, which costs both ends much less than an argument for each value. */
  encode(): { keys: string[]; json: string } {
    const json = JSON.stringify(this.#commands)
    return { keys: [...this.#keys.keys()], json: json.includes('\\ud') ? withoutLoneSurrogates(json) : json }
  }

  #numberOf(key: string): number {
    if (!this.#keys.has(key)) this.#keys.set(key, this.#keys.size + 1)
    return this.#keys.get(key) as number
  }

  #begin(verb: string, key: string): Command {
    const command: Command = [verb, this.#numberOf(key)]
    this.#commands.push(command)
    this.#arguments += 2
    return command
  }

  #append(command: Command, arg: string): void {
    command.push(arg)
    this.#arguments++
    this.#characters += arg.length
  }
}

/** Lua's JSON reader refuses them. They become U+FFFD, as in any text that Node writes as UTF-8. */
function withoutLoneSurrogates(json: string): string {
  return json.replace(/\\\\|\\ud[89a-f]../g, (found) => (found === '\\\\' ? found : '\ufffd'))
}
