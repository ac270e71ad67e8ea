import { execFile } from 'node:child_process'
import { createHash, randomUUID } from 'node:crypto'
import { accessSync, constants, existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync } from 'node:fs'
import { homedir } from 'node:os'
import { delimiter, join, resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { TidegraphError, UsageError } from '../errors.js'
import type { Logger } from '../util/logger.js'

const SOURCE = fileURLToPath(new URL('../../../spark', import.meta.url))
const OLDEST_SPARK = 4

/** The user's Spark. */
export interface Installation {
  home: string
  java: string
  version: string
  scalaVersion: string
}

export function findInstallation(): Installation {
  const { SPARK_HOME } = process.env
  const advice = `set SPARK_HOME to the folder of Apache Spark ${OLDEST_SPARK} or later, in the cluster's own version`
  if (!SPARK_HOME) throw new UsageError('SPARK_NOT_FOUND', `A Spark master needs Spark on this machine too: ${advice}`)
  const home = resolve(SPARK_HOME)
  const isWhole = existsSync(join(home, 'jars')) && existsSync(join(home, 'bin', 'spark-submit'))
  const jars = isWhole ? readdirSync(join(home, 'jars')).join('\n') : ''
  const [, scalaVersion, version] = /^spark-core_([\d.]+)-(.+)\.jar$/m.exec(jars) ?? []
  if (!(Number.parseInt(version, 10) >= OLDEST_SPARK)) {
    throw new UsageError('SPARK_NOT_FOUND', `${home} holds ${version ? `Spark ${version}` : 'no Spark'}: ${advice}`)
  }
  return { home, java: findJava(), version, scalaVersion }
}

/** As Spark's scripts look for it. */
function findJava(): string {
  const { JAVA_HOME, PATH = '' } = process.env
  const folders = JAVA_HOME ? [join(JAVA_HOME, 'bin')] : PATH.split(delimiter)
  const java = folders.map((folder) => join(folder, 'java')).find(isExecutable)
  if (java) return java
  const place = JAVA_HOME ? `in JAVA_HOME (${JAVA_HOME})` : 'on the PATH'
  throw new UsageError(
    'JAVA_NOT_FOUND',
    `Spark needs Java 17 or later, and there is none ${place}: install it, or set JAVA_HOME`,
  )
}

function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK)
    return true
  } catch {
    return false
  }
}

export function bridgeSources(): string[] {
  return readdirSync(SOURCE)
    .filter((name) => name.endsWith('.scala'))
    .sort()
    .map((name) => join(SOURCE, name))
}

/** The bridge's jar, compiled by this Spark's own compiler unless the cache folder has it. */
export async function compileBridge(spark: Installation, logger?: Logger, signal?: AbortSignal): Promise<string> {
  const sources = bridgeSources()
  const hash = createHash('sha256').update(spark.scalaVersion)
  for (const source of sources) hash.update(readFileSync(source))
  const folder = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'tidegraph', 'bridge')
  const jar = join(folder, `bridge-${spark.version}-${hash.digest('hex').slice(0, 16)}.jar`)
  if (existsSync(jar)) return jar
  logger?.info(`Compiling the bridge to Spark ${spark.version}, once`)
  // Processes that race each write a file of their own, and the rename shows it only when it is whole.
  const unfinished = join(folder, `unfinished-${randomUUID()}.jar`)
  const compiler = ['-XX:TieredStopAtLevel=1', '-cp', join(spark.home, 'jars', '*'), 'scala.tools.nsc.Main']
  try {
    mkdirSync(folder, { recursive: true })
    await promisify(execFile)(spark.java, [...compiler, '-usejavacp', '-nowarn', '-d', unfinished, ...sources], {
      signal,
    })
    renameSync(unfinished, jar)
    return jar
  } catch (cause) {
    const { stdout, stderr, message } = cause as Error & { stdout?: string; stderr?: string }
    const output = (stderr || stdout || message).trim().slice(0, 2000)
    throw new TidegraphError(
      'SPARK_FAILED',
      `The bridge to Spark ${spark.version} could not be compiled into ${folder}: ${output}`,
    )
  } finally {
    if (existsSync(unfinished)) rmSync(unfinished)
  }
}
