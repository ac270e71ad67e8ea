#!/usr/bin/env node
import { createRequire } from 'node:module'
import { Command, CommanderError } from 'commander'
import { messageOf, TidegraphError, UsageError } from '../core/errors.js'
import { printable, withoutSecrets } from '../core/text.js'
import { acceptConfiguration } from './configuration.js'
import { addDashboardCommand } from './dashboard.js'
import { addDemoCommand } from './demo.js'
import { addInspectCommand } from './inspect.js'
import { addRunCommand } from './run.js'
import { addSendCommand } from './send.js'
import { addShowCommand } from './show.js'
import { addStatusCommand } from './status.js'
import { addStopCommand } from './stop.js'
import { addTopCommand } from './top.js'

const { version, description } = createRequire(import.meta.url)('../../package.json')

// Each command loads the engine only when it runs, so that help is quick.
const program = new Command('tidegraph')
  .description(description)
  .version(version)
  .exitOverride()
  .configureOutput({ outputError: (text, write) => write(withoutSecrets(text)) })
  .addHelpText(
    'after',
    `
Examples:
  tidegraph demo
  tidegraph run edges.csv --dump ranks.csv
  tidegraph run kafka://localhost:9092/payments --sink redis://localhost --window 7d --ui`,
  )
const commands = [
  addRunCommand,
  addInspectCommand,
  addSendCommand,
  addStatusCommand,
  addStopCommand,
  addTopCommand,
  addShowCommand,
  addDashboardCommand,
  addDemoCommand,
]
for (const add of commands) add(program)
acceptConfiguration(program)

// A reader such as `head` may leave early, and that is no failure.
process.stdout.on('error', (error: NodeJS.ErrnoException) => process.exit(error.code === 'EPIPE' ? 0 : report(error)))

try {
  await program.parseAsync()
} catch (error) {
  process.exitCode = report(error)
}

/** Prints the error and gives the exit code. */
function report(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2
  // Our own errors and the system's say all there is to say. Anything else is a fault here, and its stack helps.
  const isExpected = error instanceof TidegraphError || (error instanceof Error && 'syscall' in error)
  const text = isExpected || !(error instanceof Error) ? printable(messageOf(error), 2000) : String(error.stack)
  console.error(`tidegraph: ${withoutSecrets(text)}`)
  return error instanceof UsageError ? 2 : 1
}
