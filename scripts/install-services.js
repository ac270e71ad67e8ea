// Installs all that a whole test run needs and this machine lacks. It prints nothing if nothing is missing.
import { fork } from 'node:child_process'
import { installKafka } from './services/kafka-jars.js'
import { installPostgres } from './services/postgres.js'
import { installSpark } from './services/spark.js'
import { requireCommands } from './services/system.js'
import { installTck } from './services/tck.js'

const FOR_DOWNLOADS = { java: 'default-jre-headless', mvn: 'maven', pip3: 'python3-pip', unzip: 'unzip' }
const OTHERS = {
  'redis-server': 'redis-server',
  kcat: 'kcat',
  openssl: 'openssl',
  git: 'git',
  ps: 'procps',
  chromium: 'chromium',
  prometheus: 'prometheus',
  xz: 'xz-utils',
  bzip2: 'bzip2',
  zstd: 'zstd',
  zip: 'zip',
}

/**
 * Each waits on another registry, so they run side by side, in a process each.
 * @type {Record<string, () => unknown>}
 */
const PARTS = {
  maven() {
    installKafka()
    installTck()
  },
  spark: installSpark,
  system() {
    requireCommands(OTHERS)
    installPostgres()
  },
}

/** @param {() => unknown} install */
function attempt(install) {
  try {
    install()
  } catch (error) {
    console.error(`${/** @type {Error} */ (error).message}\nThe tests that need it will fail.`)
  }
}

const [part] = process.argv.slice(2)
if (part) attempt(PARTS[part])
else {
  attempt(() => requireCommands(FOR_DOWNLOADS))
  for (const name of Object.keys(PARTS)) fork(new URL(import.meta.url), [name])
}
