import { randomUUID } from 'node:crypto'
import type { DriverFiles } from './hadoop.js'
import { checkReplaceable, SUCCESS } from './save.js'

/** As `saveFolder`. The last step is one rename on HDFS, but a copy of every file in an object store. */
export async function saveRemoteFolder(
  files: DriverFiles,
  path: string,
  overwrite: boolean | undefined,
  write: (folder: string) => Promise<unknown>,
): Promise<void> {
  const target = path.replace(/\/+$/, '')
  const names = await files.names(target)
  if (names) checkReplaceable(target, names, overwrite)
  const staging = `${target.slice(0, target.lastIndexOf('/'))}/_temporary`
  const work = `${staging}/save-${randomUUID()}`
  try {
    await write(`${work}/parts`)
    await files.change('create', `${work}/parts/${SUCCESS}`)
    if (names) await files.change('rename', `${work}/replaced`, target)
    await files.change('rename', target, `${work}/parts`)
  } finally {
    // A failure to tidy up must not hide why the save failed.
    await files
      .change('remove', work)
      .then(() => files.change('removeIfEmpty', staging))
      .catch(() => {})
  }
}
