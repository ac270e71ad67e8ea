import { defineConfig } from 'vitest/config'

const shared = {
  // Tests run the built package as Node itself loads it, so worker threads and hot loops behave as they do for users.
  server: { deps: { external: [/\/dist\//] } },
  env: { TIDEGRAPH_LOG: 'silent' },
  testTimeout: 120_000,
  hookTimeout: 180_000,
}

export default defineConfig({
  test: {
    maxWorkers: 2,
    projects: [
      { test: { ...shared, name: 'quick', include: ['test/**/*.test.js'], exclude: ['**/*.service.test.js'] } },
      {
        test: {
          ...shared,
          name: 'services',
          include: ['test/**/*.service.test.js'],
          globalSetup: 'test/support/shared-broker.js',
        },
      },
    ],
  },
})
