// With `node --import`, appends the URL of every file that the program loads to the file that MODULE_LIST names.
import { appendFileSync } from 'node:fs'
import { createRequire, register } from 'node:module'
import { pathToFileURL } from 'node:url'
import { isMainThread } from 'node:worker_threads'

const note = (url) => appendFileSync(process.env.MODULE_LIST, `${url}\n`)

export function load(url, context, next) {
  note(url)
  return next(url, context)
}

if (isMainThread) {
  register(import.meta.url)
  process.on('exit', () => {
    for (const path of Object.keys(createRequire(import.meta.url).cache)) note(pathToFileURL(path).href)
  })
}
