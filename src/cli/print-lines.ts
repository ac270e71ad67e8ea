import { once } from 'node:events'

/** Prints arrays of lines, no faster than the reader takes them. */
export async function printLines(arrays: Iterable<string[]>): Promise<void> {
  for (const lines of arrays) {
    if (lines.length > 0 && !process.stdout.write(`${lines.join('\n')}\n`)) await once(process.stdout, 'drain')
  }
}
