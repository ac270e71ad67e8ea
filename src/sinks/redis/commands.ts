// Lua's `unpack` takes under 8,000 values, and a script of this size runs for a few milliseconds.
const FULL_ARGUMENTS = 6000
const FULL_CHARACTERS = 1 << 20

interface Command {
  verb: string
  key: string
  args: string[]
}

/** Commands that run together, in one call of a script. Keys are given without the sink's prefix. */
export class Commands {
  readonly #commands: Command[] = []
  readonly #mergeable = new Map<string, Map<string, string[]>>()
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
    this.#commands.push({ verb, key, args })
    this.#arguments += 3
    this.#count(args)
  }

  /** Joins an earlier command with this verb and key, if there is one: for writes whose order is free. */
  merge(verb: string, key: string, ...args: string[]): void {
    const byKey = this.#mergeable.get(verb) ?? new Map<string, string[]>()
    const earlier = byKey.get(key)
    if (earlier) {
      earlier.push(...args)
      this.#count(args)
    } else {
      this.add(verb, key, ...args)
      this.#mergeable.set(verb, byKey.set(key, this.#commands[this.#commands.length - 1].args))
    }
  }

  /** As the script `WRITE` takes them. */
  encode(): { keys: string[]; args: string[] } {
    const indexes = new Map([['sink', 1]])
    const encoded: string[] = []
    for (const { verb, key, args } of this.#commands) {
      if (!indexes.has(key)) indexes.set(key, indexes.size + 1)
      encoded.push(verb, String(indexes.get(key)), String(args.length), ...args)
    }
    return { keys: [...indexes.keys()], args: encoded }
  }

  #count(args: string[]): void {
    this.#arguments += args.length
    for (const arg of args) this.#characters += arg.length
  }
}
