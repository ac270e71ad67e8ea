import { execFile } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'

/**
 * Three significant digits, with thousands separated.
 * @param {number} value
 */
export const figure = (value) => value.toLocaleString('en-US', { maximumSignificantDigits: 3 })

/**
 * The first row's keys are the header.
 * @param {Record<string, string | number>[]} rows
 */
export function markdownTable(rows) {
  const columns = Object.keys(rows[0])
  const cells = rows.map((row) =>
    columns.map((name) => (typeof row[name] === 'number' ? figure(row[name]) : row[name])),
  )
  const lines = [columns, columns.map(() => '---'), ...cells].map((line) => `| ${line.join(' | ')} |`)
  return lines.join('\n')
}

/**
 * @param {string} title
 * @param {Record<string, string | number>[]} rows
 */
export function printTable(title, rows) {
  console.log(`\n### ${title}\n\n${markdownTable(rows)}\n`)
}

/**
 * Prints whether a figure meets its target. A miss makes the benchmark exit with 1.
 * @param {string} name
 * @param {number} value
 * @param {{ atLeast: number } | { atMost: number }} target
 */
export function checkTarget(name, value, target) {
  const met = 'atLeast' in target ? value >= target.atLeast : value <= target.atMost
  const wanted = 'atLeast' in target ? `at least ${target.atLeast}` : `at most ${target.atMost}`
  console.log(`${met ? 'met   ' : 'MISSED'} ${name}: ${figure(value)} (${wanted})`)
  if (!met) process.exitCode = 1
}

/** @param {number[]} values */
export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1]

/** @param {number[]} times */
export function spread(times) {
  const sorted = times.toSorted((a, b) => a - b)
  const mean = sorted.reduce((sum, time) => sum + time, 0) / sorted.length
  return { mean, p99: sorted[Math.ceil(sorted.length * 0.99) - 1], worst: sorted[sorted.length - 1] }
}

/**
 * Runs `work` and gives its result with the milliseconds it took.
 * @template T
 * @param {() => T | Promise<T>} work
 */
export async function timed(work) {
  const start = performance.now()
  const result = await work()
  return { result, ms: performance.now() - start }
}

/**
 * Runs a command and parses the last line it prints as JSON.
 * @param {string} command
 * @param {string[]} args
 * @param {NodeJS.ProcessEnv} [env]
 */
export async function resultOf(command, args, env) {
  const { stdout } = await promisify(execFile)(command, args, { env: { ...process.env, ...env }, maxBuffer: 2 ** 28 })
  return JSON.parse(stdout.trimEnd().split('\n').at(-1) ?? '')
}

/**
 * Runs a script in a process of its own, so that its memory and warm-up are its alone.
 * @param {URL} script
 * @param {string[]} args
 */
export const resultOfScript = (script, args) => resultOf(process.execPath, [fileURLToPath(script), ...args])
