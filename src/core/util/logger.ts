import { createRequire } from 'node:module'

/** Where Tidegraph reports. A pino logger fits, and so does `console`. */
export interface Logger {
  /** Detail for finding a fault. */
  debug(message: string): void
  /** What an operator would want to know. */
  info(message: string): void
  /** What went wrong without stopping the work. */
  warn(message: string): void
  /** What stopped the work. */
  error(message: string): void
}

/** Logs through pino to stderr, at the level in `TIDEGRAPH_LOG`: plain lines on a terminal, JSON elsewhere. */
export function createLogger(): Logger {
  // Loaded here, so that importing the package and `--help` stay quick.
  const pino: typeof import('pino') = createRequire(import.meta.url)('pino')
  const wanted = process.env.TIDEGRAPH_LOG ?? 'info'
  const level = wanted === 'silent' || wanted in pino.levels.values ? wanted : 'info'
  const destination = process.stderr.isTTY ? { write: writePlainLine } : process.stderr
  return pino({ level, base: undefined, formatters: { level: (label) => ({ level: label }) } }, destination)
}

function writePlainLine(json: string): void {
  const { level, msg } = JSON.parse(json)
  process.stderr.write(`\r\x1b[K${level === 'info' ? '' : `${level}: `}${msg}\n`)
}
