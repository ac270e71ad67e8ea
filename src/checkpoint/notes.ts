import { CheckpointError } from '../core/errors.js'
import type { RetryPolicy } from './retry-policy.js'
import { openStore } from './stores/open-store.js'
import type { Store } from './stores/store.js'

const VERSION = 1

/** Small JSON values beside a checkpoint, through which a job and the commands talk. Writing one needs no lease. */
export class Notes {
  readonly #store: Store
  readonly #withRetries: RetryPolicy

  constructor(store: Store, withRetries: RetryPolicy = (attempt) => attempt(0)) {
    this.#store = store
    this.#withRetries = withRetries
  }

  /** Does not wait out an outage, since it is asked again and again. */
  names(): Promise<string[]> {
    return this.#store.noteNames()
  }

  /** Nothing, if it is absent or not yet whole. */
  async read<T>(name: string): Promise<T | undefined> {
    const text = await this.#withRetries(() => this.#store.readNote(name))
    if (!text?.endsWith('\n')) return undefined
    const { version, value } = JSON.parse(text)
    if (version <= VERSION) return value
    throw new CheckpointError('FORMAT_TOO_NEW', `The note ${name} in ${this.#store.name} needs a newer Tidegraph`)
  }

  /** With no value, the note is removed. */
  write(name: string, value?: unknown): Promise<void> {
    const text = value === undefined ? undefined : `${JSON.stringify({ version: VERSION, value })}\n`
    return this.#withRetries(() => this.#store.writeNote(name, text))
  }
}

/** For a process that does not own the job. */
export async function withNotes<T>(uri: string, job: string, use: (notes: Notes) => Promise<T>): Promise<T> {
  const store = await openStore(uri, job)
  try {
    return await use(new Notes(store))
  } finally {
    store.close()
  }
}
