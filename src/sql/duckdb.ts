import { createRequire } from 'node:module'
import type * as Api from '@duckdb/node-api'
import type * as Bindings from '@duckdb/node-bindings'
import { messageOf, TidegraphError } from '../core/errors.js'

const PACKAGE = '@duckdb/node-api'

let loaded: { api: typeof Api; native: typeof Bindings } | undefined

/** DuckDB's client, and under it the C API through which vectors are read and written. Loaded on first use. */
export function duckdb() {
  try {
    if (loaded) return loaded
    const require = createRequire(import.meta.url)
    loaded = { api: require(PACKAGE), native: createRequire(require.resolve(PACKAGE))('@duckdb/node-bindings') }
    return loaded
  } catch (cause) {
    const version = createRequire(import.meta.url)('../../package.json').optionalDependencies[PACKAGE]
    const reason = messageOf(cause).split('\n')[0]
    const message = `SQL needs DuckDB, which could not be loaded (${reason}). Run: npm install ${PACKAGE}@${version}`
    throw new TidegraphError('DUCKDB_MISSING', message, { cause })
  }
}

/** The most rows that one of DuckDB's chunks holds. */
export const CHUNK_ROWS = 2048
