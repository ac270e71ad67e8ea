let react: () => void = () => process.exit()
let isClosed = false

/** Replaces what happens when the reader of standard output leaves. A command that only prints just exits. */
export function whenOutputCloses(reaction: () => void): void {
  react = reaction
}

/** A reader such as `head` may leave early, and that is no failure. Any other fault of the output is one. */
export function watchOutput(fail: (error: Error) => void): void {
  process.stdout.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code !== 'EPIPE') return fail(error)
    if (!isClosed) react()
    isClosed = true
  })
  // With `2>&1 | head`, the log loses its reader too.
  process.stderr.on('error', () => {})
}
