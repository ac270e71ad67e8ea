import { messageOf } from '../../core/errors.js'
import { withoutSecrets } from '../../core/text.js'

/** A shorter outage, such as a failover, does not make a job unhealthy. */
const GRACE_MS = 3000

/** Which of a job's sinks and stores are being waited for. */
export class Outages {
  readonly #current = new Map<string, { since: number; error: unknown }>()

  /** With no error, `what` is back. */
  report(what: string, error?: unknown): void {
    if (error === undefined) this.#current.delete(what)
    else this.#current.set(what, { since: this.#current.get(what)?.since ?? performance.now(), error })
  }

  /** Of each that has lasted, free of secrets. */
  get causes(): string[] {
    return [...this.#current]
      .filter(([, { since }]) => performance.now() - since >= GRACE_MS)
      .map(([what, { error }]) => withoutSecrets(`Waiting for ${what}: ${messageOf(error)}`))
  }
}
