import { expect } from 'vitest'
import { startCommand } from '../support/command.js'
import { eventually } from './job.js'

const ADDRESS = /http:\/\/[\d.:]+\//

/** Starts a command that serves the page, and waits for its address. */
export async function startServing(...args) {
  const { child, output, ended } = startCommand(args)
  await eventually(() => expect(output.stdout + output.stderr).toMatch(ADDRESS))
  const kill = (signal) => {
    child.kill(signal)
    return ended
  }
  return { url: ADDRESS.exec(output.stdout + output.stderr)[0], kill }
}
