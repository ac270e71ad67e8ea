import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'

test('no public declaration leads to a package that may be missing', () => {
  const files = new Set([new URL('../../dist/sql/index.d.ts', import.meta.url).href])
  const packages = []
  for (const file of files) {
    for (const [, path] of readFileSync(new URL(file), 'utf8').matchAll(/(?:from |import\()['"]([^'"]+)['"]/g)) {
      if (path.startsWith('.')) files.add(new URL(path.replace(/\.js$/, '.d.ts'), file).href)
      else packages.push(`${path} in ${file}`)
    }
  }
  expect(files.size).toBeGreaterThan(10)
  expect(packages.filter((name) => /^(@duckdb|zod)/.test(name))).toEqual([])
})
