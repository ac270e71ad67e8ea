import { createReadStream, existsSync } from 'node:fs'
import { open, readdir, readFile, realpath, rename, rm, stat, writeFile } from 'node:fs/promises'
import { basename, dirname, join } from 'node:path'
import { createInterface } from 'node:readline'
import { syncFolder } from '../../core/util/index.js'
import { shortRun } from '../ownership.js'
import { hiddenBeside } from './commit-log.js'
import { headOf, metadataPathOf } from './record-commit-log.js'

// Moves and rewrites a sink's file together with the metadata beside it, in steps of which a crash may cut off any.

const CHARACTERS_A_WRITE = 1 << 18

/** Where the output of a run lies while another run has the sink. `path` is no link. */
export const keptPathOf = (path: string, run: string) => `${path}.run-${shortRun(run)}`

export async function keptPathsOf(path: string): Promise<string[]> {
  const start = `${basename(path)}.run-`
  const names = await readdir(dirname(path)).catch(() => [])
  const kept = names.filter((name) => name.startsWith(start) && /^\w{1,8}$/.test(name.slice(start.length)))
  return kept.map((name) => join(dirname(path), name))
}

/** `to` must be absent or empty. */
export async function moveFile(from: string, to: string): Promise<void> {
  // Metadata beside a file that is absent or empty claims nothing, so it goes first.
  if (existsSync(metadataPathOf(from)))
    await writeFile(metadataPathOf(to), await readFile(metadataPathOf(from)), { flush: true })
  await rename(await realpath(from), await realpath(to).catch(() => to))
  await rm(metadataPathOf(from), { force: true })
  await syncFolder(dirname(to))
}

export async function removeFile(path: string): Promise<void> {
  for (const file of [path, metadataPathOf(path)]) await rm(file, { force: true })
}

/** Replaces each line by what `edit` gives, or drops it. The file must end with a whole batch. */
export async function rewriteFile(path: string, edit: (line: string) => string | undefined): Promise<void> {
  await settleRewrite(path)
  const [target, drafts] = [await realpath(path), await draftsOf(path)]
  const draft = await open(drafts.file, 'w+', (await stat(target)).mode)
  let isChanged = false
  try {
    let text = ''
    for await (const line of createInterface({ input: createReadStream(target) })) {
      const edited = edit(line)
      isChanged ||= edited !== line
      if (edited !== undefined) text += `${edited}\n`
      if (text.length < CHARACTERS_A_WRITE) continue
      await draft.appendFile(text)
      text = ''
    }
    await draft.appendFile(text)
    await draft.datasync()
    if (isChanged && existsSync(metadataPathOf(path))) {
      const bytes = (await draft.stat()).size
      const metadata = JSON.parse(await readFile(metadataPathOf(path), 'utf8'))
      const changed = { ...metadata, bytes, head: await headOf({ handle: draft }, bytes), writing: false }
      await writeFile(drafts.metadata, `${JSON.stringify(changed)}\n`, { flush: true })
    }
  } finally {
    await draft.close()
  }
  if (isChanged) await rename(drafts.file, target)
  await settleRewrite(path)
  await syncFolder(dirname(target))
}

/** A rewrite counts from the moment its file is renamed. This finishes one that got so far, and takes back any other. */
export async function settleRewrite(path: string): Promise<void> {
  const drafts = await draftsOf(path)
  if (existsSync(drafts.file)) for (const file of [drafts.metadata, drafts.file]) await rm(file, { force: true })
  else if (existsSync(drafts.metadata)) await rename(drafts.metadata, metadataPathOf(path))
}

async function draftsOf(path: string) {
  const target = await realpath(path).catch(() => path)
  return { file: hiddenBeside(target, 'draft'), metadata: hiddenBeside(path, 'draft-mark') }
}
