import { spawnSync } from 'node:child_process'
import { existsSync, mkdtempSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { cacheFolder, requireCommand } from './system.js'

/** Of the Java tools, which tests use as clients, and by default of the broker. */
const CURRENT_VERSION = '4.4.0'
export const KAFKA_VERSION = process.env.TIDEGRAPH_TEST_KAFKA_VERSION || CURRENT_VERSION

// These processes are small and short-lived: the optimising compiler and a parallel collector cost more than they win.
const JVM_FLAGS = ['-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC', '-XX:-UsePerfData', '-Xms128m', '-Xmx768m']

/**
 * The command that runs a class of the Kafka distribution, which is downloaded on first use.
 * @param {string} mainClass
 * @param {string[]} args
 * @returns {[string, string[]]}
 */
export function kafkaCommand(mainClass, args) {
  const java = requireCommand('java', 'default-jre-headless')
  const jars = installKafka(mainClass.startsWith('kafka.') ? KAFKA_VERSION : CURRENT_VERSION)
  return [java, [...JVM_FLAGS, '-cp', join(jars, '*'), mainClass, ...args]]
}

/** The folder of the broker's jars, which are downloaded if it is missing. */
export function installKafka(version = KAFKA_VERSION) {
  const cache = cacheFolder('kafka')
  const jars = join(cache, version)
  if (existsSync(jars)) return jars
  const maven = requireCommand('mvn', 'maven')
  console.error(`Downloading Kafka ${version} with Maven…`)
  const project = mkdtempSync(join(cache, 'download-'))
  try {
    writeFileSync(join(project, 'pom.xml'), pom(version))
    // Kafka 3 brings a logger of its own, which would keep the broker's log from us.
    const goal = [
      '-B',
      '-q',
      'dependency:copy-dependencies',
      '-DoutputDirectory=lib',
      '-DexcludeArtifactIds=slf4j-reload4j',
    ]
    const { status } = spawnSync(maven, goal, { cwd: project, stdio: ['ignore', 2, 2] })
    // Renamed into place, so that a download that was cut short is never taken for a whole one.
    if (status === 0 && !existsSync(jars)) renameSync(join(project, 'lib'), jars)
  } finally {
    rmSync(project, { recursive: true, force: true })
  }
  if (!existsSync(jars)) throw new Error(`Maven could not download Kafka ${version}`)
  return jars
}

/** @param {string} kafkaVersion */
function pom(kafkaVersion) {
  const artifacts = [
    ['org.apache.kafka', 'kafka_2.13', kafkaVersion],
    ['org.apache.kafka', 'kafka-tools', kafkaVersion],
    ['org.slf4j', 'slf4j-simple', '1.7.36'],
  ]
  const dependencies = artifacts.map(
    ([group, name, version]) =>
      `<dependency><groupId>${group}</groupId><artifactId>${name}</artifactId><version>${version}</version></dependency>`,
  )
  return `<project>
    <modelVersion>4.0.0</modelVersion>
    <groupId>tidegraph</groupId><artifactId>broker</artifactId><version>1</version>
    <dependencies>${dependencies.join('')}</dependencies>
  </project>`
}
