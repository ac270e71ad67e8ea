#!/usr/bin/env node
import { CommanderError } from 'commander'
import { messageOf, TidegraphError, UsageError } from '../core/errors.js'
import { printable, withoutSecrets } from '../core/text.js'
import { watchOutput } from './closed-output.js'
import { createProgram } from './program.js'

watchOutput((error) => process.exit(report(error)))

try {
  // The second word counts too, for `tidegraph help run`.
  const program = await createProgram(process.argv.slice(2, 4))
  await program.parseAsync()
} catch (error) {
  process.exitCode = report(error)
}

/** Prints the error and gives the exit code. */
function report(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2
  // For our own errors and the system's, the message is enough. Any other is a bug, and its stack helps.
  const isExpected = error instanceof TidegraphError || (error instanceof Error && 'syscall' in error)
  // A query's mistake is shown on lines of its own.
  const lines =
    error instanceof TidegraphError && error.code.startsWith('QUERY_') ? error.message.split('\n') : [messageOf(error)]
  const message = lines.map((line) => printable(line, 2000)).join('\n')
  const text = isExpected || !(error instanceof Error) ? message : String(error.stack)
  console.error(`tidegraph: ${withoutSecrets(text)}`)
  return error instanceof UsageError ? 2 : 1
}
