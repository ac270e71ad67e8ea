import { isAbsolute } from 'node:path'
import { pathToFileURL } from 'node:url'

/*
 * Serialized closures name modules by their path or URL on the driver. A worker on a cluster has a copy of those files under a
 * folder of its own. Everywhere else these functions change nothing.
 */

let root = { path: '', url: 'file://' }

export function relocateModulesTo(folder: string): void {
  root = { path: folder, url: pathToFileURL(folder).href }
}

/** Where this process finds a module of the driver's. */
export function toWorkerPath(specifier: string): string {
  if (specifier.startsWith('file://')) return root.url + specifier.slice('file://'.length)
  return isAbsolute(specifier) ? root.path + specifier : specifier
}

/** A specifier or a stack, with the driver's names for modules. */
export function toDriverPath(text: string): string {
  return root.path ? text.replaceAll(root.url, 'file://').replaceAll(root.path, '') : text
}
