import { execFileSync } from 'node:child_process'
import { existsSync, readdirSync, renameSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { cacheFolder, requireCommand } from '../../scripts/services/system.js'

const POM = `<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>tidegraph</groupId><artifactId>spark-kafka</artifactId><version>1</version>
  <dependencies><dependency>
    <groupId>org.apache.spark</groupId><artifactId>spark-streaming-kafka-0-10_2.13</artifactId><version>4.3.0</version>
  </dependency></dependencies>
</project>`

/** The jars of Spark Streaming's Kafka connector, which are downloaded on first use. */
export function sparkKafkaJars() {
  const cwd = cacheFolder('spark-kafka')
  const folder = join(cwd, 'jars')
  if (!existsSync(folder)) {
    writeFileSync(join(cwd, 'pom.xml'), POM)
    const goal = ['-B', '-q', 'dependency:copy-dependencies', '-DoutputDirectory=partial']
    execFileSync(requireCommand('mvn', 'maven'), goal, { cwd, stdio: ['ignore', 2, 2] })
    renameSync(join(cwd, 'partial'), folder)
  }
  // Spark has the connector's other dependencies.
  return readdirSync(folder).flatMap((name) => (name.includes('kafka') ? [join(folder, name)] : []))
}
