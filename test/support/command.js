import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { fileURLToPath } from 'node:url'
import { onTestFinished } from 'vitest'

export const MAIN = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url))

export const jsonLines = (text) =>
  text
    .split('\n')
    .slice(0, -1)
    .map((line) => JSON.parse(line))

/** Starts Node. `output` grows as it prints, and `ended` gives all of it with the exit code. */
export function startNode(args, { cwd, env, input } = {}) {
  // Given extra certificates, Node takes three times as long to start, and these programs reach only local servers.
  const inherited = { ...process.env, NODE_EXTRA_CA_CERTS: undefined }
  const child = spawn(process.execPath, args, { cwd, env: { ...inherited, TIDEGRAPH_LOG: 'info', ...env } })
  onTestFinished(() => void child.kill('SIGKILL'))
  const output = { stdout: '', stderr: '' }
  for (const name of ['stdout', 'stderr']) {
    child[name].setEncoding('utf8').on('data', (text) => {
      output[name] += text
    })
  }
  child.stdin.on('error', () => {})
  if (input !== undefined) child.stdin.end(input)
  const ended = once(child, 'close').then(([code, signal]) => ({ code, signal, ...output }))
  return { child, output, ended }
}

export const startCommand = (args, options) => startNode([...(options?.nodeArgs ?? []), MAIN, ...args], options)

/** Runs the real command to its end. */
export const tidegraph = (args, options) => startCommand(args, options).ended
