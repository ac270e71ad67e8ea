import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import type { Scratch } from '../storage/scratch.js'
import { withoutSecrets } from '../text.js'
import type { Logger } from '../util/logger.js'
import { compileBridge, type Installation } from './installation.js'

export interface Submission {
  spark: Installation
  /** An object in spark/. */
  main: string
  args: string[]
  sparkConf: Readonly<Record<string, string>>
  scratch: Scratch
  logger?: Logger
  signal?: AbortSignal
}

export interface Submitted {
  child: ChildProcessWithoutNullStreams
  /** Resolves when the process has ended, with what its output says of why. */
  ended: Promise<string>
}

const KEPT_LINES = 8

/** Starts a JVM through `spark-submit`, so that Spark's own configuration files and `spark.jars.packages` apply. */
export async function submit({
  spark,
  main,
  args,
  sparkConf,
  scratch,
  logger,
  signal,
}: Submission): Promise<Submitted> {
  const jar = await compileBridge(spark, logger, signal)
  signal?.throwIfAborted()
  // Settings may hold secrets, so they go in a private file and not on the command line.
  const properties = scratch.newPath('spark-settings')
  const lines = Object.entries(sparkConf).map((entry) => `${entry.map(escaped).join('=')}\n`)
  writeFileSync(properties, lines.join(''), { mode: 0o600 })
  const flags = ['--deploy-mode', 'client', '--properties-file', properties, '--load-spark-defaults']
  const program = ['--class', `org.apache.spark.tidegraph.${main}`, jar, ...args]
  const env = { SPARK_SCALA_VERSION: spark.scalaVersion, ...process.env, SPARK_HOME: spark.home }
  // In a process group of its own, so that Ctrl-C reaches only the driver, which may still have a batch to finish.
  const child = spawn(join(spark.home, 'bin', 'spark-submit'), [...flags, ...program], { env, detached: true })
  child.stdin.on('error', () => {})
  const said: string[] = []
  for (const input of [child.stdout, child.stderr]) {
    createInterface({ input }).on('line', (line) => {
      logger?.debug(`Spark: ${withoutSecrets(line)}`)
      if (/^\S/.test(line) && !/ (INFO|WARN) |^WARNING/.test(line)) said.push(withoutSecrets(line).slice(0, 500))
      if (said.length > KEPT_LINES) said.shift()
    })
  }
  const ended = new Promise<string>((resolve) => {
    child.on('error', (error) => resolve(error.message))
    child.on('close', (code, signal) =>
      resolve(signal ? `it was ended by ${signal}` : said.join('\n') || `it exited with code ${code}`),
    )
  })
  return { child, ended }
}

/** For a Java properties file. */
function escaped(text: string): string {
  return text.replace(/[^\w.-]/g, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`)
}
