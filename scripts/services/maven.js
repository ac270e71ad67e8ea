import { spawnSync } from 'node:child_process'
import { existsSync, mkdtempSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { requireCommand } from './system.js'

/**
 * Fills a folder with Maven artifacts and what they need at run time, unless it exists.
 * @param {string} folder
 * @param {string} title
 * @param {string[]} artifacts Each as `group:name:version`, or with `:type:classifier` after that.
 * @param {string[]} [without] Each as `group:name`, where either may be `*`.
 */
export function installArtifacts(folder, title, artifacts, without = []) {
  if (existsSync(folder)) return folder
  const maven = requireCommand('mvn', 'maven')
  console.error(`Downloading ${title} with Maven…`)
  const project = mkdtempSync(join(dirname(folder), 'download-'))
  try {
    writeFileSync(join(project, 'pom.xml'), pom(artifacts, without))
    const goal = ['-B', '-q', 'dependency:copy-dependencies', '-DoutputDirectory=lib', '-DincludeScope=runtime']
    const { status } = spawnSync(maven, goal, { cwd: project, stdio: ['ignore', 2, 2] })
    // Renamed into place, so that a download that was cut short is never taken for a whole one.
    if (status === 0 && !existsSync(folder)) renameSync(join(project, 'lib'), folder)
  } finally {
    rmSync(project, { recursive: true, force: true })
  }
  if (!existsSync(folder)) throw new Error(`Maven could not download ${title}`)
  return folder
}

const TAGS = ['groupId', 'artifactId', 'version', 'type', 'classifier']

/** @param {string} coordinates */
function tagsOf(coordinates) {
  return coordinates
    .split(':')
    .map((part, index) => `<${TAGS[index]}>${part}</${TAGS[index]}>`)
    .join('')
}

/** @type {(artifacts: string[], without: string[]) => string} */
function pom(artifacts, without) {
  const exclusions = without.map((name) => `<exclusion>${tagsOf(name)}</exclusion>`).join('')
  const dependencies = artifacts.map(
    (name) => `<dependency>${tagsOf(name)}<exclusions>${exclusions}</exclusions></dependency>`,
  )
  return `<project>
    <modelVersion>4.0.0</modelVersion>
    ${tagsOf('tidegraph:download:1')}
    <dependencies>${dependencies.join('')}</dependencies>
  </project>`
}
