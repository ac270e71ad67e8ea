/** The base of every error that Tidegraph raises. `code` is stable between releases; the message is for people. */
export class TidegraphError extends Error {
  readonly code: string

  constructor(code: string, message: string, options?: ErrorOptions) {
    super(message, options)
    this.name = new.target.name
    this.code = code
  }
}

/** A call, option or flag is wrong. */
export class UsageError extends TidegraphError {}

/** A source cannot be read, or what it holds cannot be used. */
export class SourceError extends TidegraphError {}

/** A sink cannot be written. */
export class SinkError extends TidegraphError {}

/** A checkpoint cannot be read or written, or belongs to another owner. */
export class CheckpointError extends TidegraphError {}

/** Input went past a stated limit. The message names the option that raises it. */
export class LimitError extends TidegraphError {}

/** A server is away for now. A running job waits and tries again. */
export class UnavailableError extends TidegraphError {}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error)
}
