import { join } from 'node:path'
import { installArtifacts } from './maven.js'
import { cacheFolder, requireCommand } from './system.js'

/** Of the Java tools, which tests use as clients, and by default of the broker. */
const CURRENT_VERSION = '4.4.0'
export const KAFKA_VERSION = process.env.TIDEGRAPH_TEST_KAFKA_VERSION || CURRENT_VERSION

// These processes are small and short-lived: the optimising compiler and a parallel collector cost more than they win.
export const JVM_FLAGS = ['-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC', '-XX:-UsePerfData', '-Xms128m', '-Xmx768m']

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
  const artifacts = [
    `org.apache.kafka:kafka_2.13:${version}`,
    `org.apache.kafka:kafka-tools:${version}`,
    'org.slf4j:slf4j-simple:1.7.36',
  ]
  // Kafka 3 brings a logger of its own, which would keep the broker's log from us.
  return installArtifacts(join(cacheFolder('kafka'), version), `Kafka ${version}`, artifacts, ['*:slf4j-reload4j'])
}
