import { execFileSync } from 'node:child_process'
import { existsSync, mkdtempSync, readdirSync, renameSync } from 'node:fs'
import { join } from 'node:path'
import { JVM_FLAGS } from './kafka-jars.js'
import { installArtifacts } from './maven.js'
import { cacheFolder, freePort, requireCommand, startServer } from './system.js'

export const APICURIO_VERSION = '2.3.1.Final'

/** The jar that runs Apicurio's schema registry, which is downloaded if it is missing. */
export function installRegistry() {
  const home = join(cacheFolder('apicurio'), APICURIO_VERSION)
  if (!existsSync(home)) {
    const artifact = `io.apicurio:apicurio-registry-app:${APICURIO_VERSION}:tar.gz:all`
    const download = installArtifacts(`${home}-archive`, 'Apicurio Registry', [artifact], ['*:*'])
    const unpacked = mkdtempSync(`${home}-unpacked-`)
    execFileSync(requireCommand('tar', 'tar'), ['-xzf', join(download, readdirSync(download)[0]), '-C', unpacked])
    renameSync(unpacked, home)
  }
  return join(home, `apicurio-registry-app-${APICURIO_VERSION}-runner.jar`)
}

/** An empty registry on loopback. At `url` it answers as Confluent's does; Apicurio's converters use `nativeUrl`. */
export async function startRegistry() {
  const port = await freePort()
  const listening = ['-Dquarkus.http.host=127.0.0.1', `-Dquarkus.http.port=${port}`]
  const args = [...JVM_FLAGS, ...listening, '-jar', installRegistry()]
  const java = requireCommand('java', 'default-jre-headless')
  const { stop } = await startServer(java, args, { ready: /Listening on/, timeout: 300_000 })
  const apis = `http://127.0.0.1:${port}/apis`
  return { url: `${apis}/ccompat/v6`, nativeUrl: `${apis}/registry/v2`, stop }
}
