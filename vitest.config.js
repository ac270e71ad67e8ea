import { readFileSync } from 'node:fs'
import { globSync } from 'tinyglobby'
import { defineConfig } from 'vitest/config'
import { LongestFirst } from './test/support/longest-first.js'
import { SlowestFiles } from './test/support/slowest-files.js'

const shared = {
  // Tests run the built package as Node itself loads it, so worker threads and hot loops behave as they do for users.
  server: { deps: { external: [/\/dist\//] } },
  env: { TIDEGRAPH_LOG: 'silent' },
  testTimeout: 120_000,
  hookTimeout: 180_000,
  setupFiles: process.env.NODE_V8_COVERAGE ? ['test/support/save-coverage.js'] : [],
}

const SERVICES = ['test/support/shared-broker.js', 'test/support/shared-cluster.js']

/** These need no server either, but start many processes, try many random cases or read large inputs. */
const THOROUGH = [
  'test/{cli,faults,examples}/**/*.test.js',
  'test/**/{*properties,shapes,recovery,public-data,fuzz,closure*,example,folder-store}.test.js',
  'test/graph/{algorithms,live/{kinds,values,bulk-load,sharded/*}}.test.js',
  'test/streaming/{batch-growth,resuming,lost-state,cluster/sharded-graph,operators/state/state}.test.js',
  'test/{query/standing,streaming/graph/{standing,batch-span,time}}.test.js',
  'test/{core/storage,formats/{documents,compression},sql/graphs}.test.js',
]
const NEEDS_SERVER = '**/*.service.test.js'

/** The suites that are declared for every master, on Spark. It takes long, so it exists only when it is asked for. */
const cluster = {
  test: {
    ...shared,
    name: 'cluster',
    include: globSync('test/**/*.test.js').filter((file) =>
      /\b(underEveryMaster|underEachMaster|onCluster|manualJob|MASTERS|CLUSTER)\b/.test(readFileSync(file, 'utf8')),
    ),
    env: { ...shared.env, TIDEGRAPH_TEST_CLUSTER: 'yes' },
    testTimeout: 600_000,
    globalSetup: SERVICES,
  },
}

/** Suites that take many minutes, such as the one with a real Debezium. They too run only when they are asked for. */
const slow = {
  test: { ...shared, name: 'slow', include: ['test/**/*.slow.js'], testTimeout: 900_000, globalSetup: SERVICES },
}

export default defineConfig({
  test: {
    // One more than CI has cores: the service tests spend much of their time waiting.
    maxWorkers: 3,
    globalSetup: ['test/support/fresh-build.js'],
    forceRerunTriggers: ['**/src/**'],
    reporters: ['default', ...(process.env.CI ? [new SlowestFiles()] : [])],
    sequence: { sequencer: LongestFirst },
    projects: [
      { test: { ...shared, name: 'quick', include: ['test/**/*.test.js'], exclude: [NEEDS_SERVER, ...THOROUGH] } },
      { test: { ...shared, name: 'thorough', include: THOROUGH, exclude: [NEEDS_SERVER] } },
      {
        test: {
          ...shared,
          name: 'services',
          include: ['test/**/*.service.test.js'],
          globalSetup: SERVICES,
        },
      },
      ...[cluster, slow].filter(({ test }) => process.argv.join(' ').includes(`--project ${test.name}`)),
    ],
  },
})
