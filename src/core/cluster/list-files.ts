import { existsSync, readFileSync } from 'node:fs'
import { text } from 'node:stream/consumers'
import { messageOf, SourceError, TidegraphError } from '../errors.js'
import { Scratch } from '../storage/scratch.js'
import { withoutSecrets } from '../text.js'
import { findInstallation } from './installation.js'
import type { FileAnswer } from './protocol.js'
import { submit } from './submit.js'

// A program that lists files through Hadoop. It reads its question from stdin, and prints the files or an error.

const { sparkConf, tempDir, pattern } = JSON.parse(await text(process.stdin))

async function list(): Promise<unknown> {
  const scratch = Scratch.under(tempDir)
  const path = scratch.newPath('listing')
  const settings = { sparkConf: { ...sparkConf, 'spark.master': 'local' }, scratch }
  const { child, ended } = await submit({ spark: findInstallation(), main: 'HadoopFiles', args: [path], ...settings })
  child.stdin.write(`${JSON.stringify({ action: 'list', path: pattern })}\n`)
  const driver = process.ppid
  setInterval(() => process.ppid === driver || process.exit(1), 500).unref()
  const reason = await ended
  const { value, error }: FileAnswer = existsSync(path) ? JSON.parse(readFileSync(path, 'utf8')) : { error: reason }
  if (error) throw new SourceError('UNREADABLE_FILE', withoutSecrets(`${pattern} cannot be listed: ${error}`))
  return value
}

const answer = await list().then(
  (files) => ({ files }),
  (error) => ({ code: error instanceof TidegraphError ? error.code : 'UNREADABLE_FILE', message: messageOf(error) }),
)
process.stdout.write(JSON.stringify(answer))
