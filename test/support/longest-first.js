import { BaseSequencer } from 'vitest/node'

/** Files that take half a minute or more. One that started last would run alone. */
const LONG = /package\/installed|faults\/(outages|kill|owners)|spark|cluster|docs\/.*service|live\/shapes/

const isLong = ({ moduleId }) => LONG.test(moduleId)
const waitsOnServers = ({ moduleId }) => moduleId.endsWith('.service.test.js')

/** Long files first, then those that wait on servers. The quick ones fill the gaps at the end. */
export class LongestFirst extends BaseSequencer {
  async sort(files) {
    const sorted = await super.sort(files)
    return sorted.sort((a, b) => isLong(b) - isLong(a) || waitsOnServers(b) - waitsOnServers(a))
  }
}
