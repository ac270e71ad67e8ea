import type { Command } from 'commander'

export interface CommandEntry {
  summary: string
  /** `define` gives a command its arguments, flags and action. It must leave the engine for the action to load. */
  load(): Promise<{ define(command: Command): void }>
}

/** The summaries are here so that `tidegraph --help` need load no command. */
export const COMMANDS: Record<string, CommandEntry> = {
  run: {
    summary: "keep a graph's components and ranks current as its edges stream in",
    load: () => import('./run/command.js'),
  },
  inspect: {
    summary: 'show how a source would be read, and its first deltas; it changes nothing',
    load: () => import('./inspect/command.js'),
  },
  send: {
    summary: "feed a file's edges to a Kafka topic",
    load: () => import('./send/command.js'),
  },
  status: {
    summary: "show a job's owner, last batch, positions, lag and checkpoint size",
    load: () => import('./status.js'),
  },
  stop: {
    summary: 'ask a job and its standbys to commit what they have received and exit, and wait for that',
    load: () => import('./stop.js'),
  },
  erase: {
    summary: 'remove a vertex, and every trace of its id, from all that a job stores',
    load: () => import('./erase/command.js'),
  },
  top: {
    summary: "show the top ranks and largest components in a job's Redis sink",
    load: () => import('./top.js'),
  },
  show: {
    summary: "show a vertex's rank, component and properties from a Redis sink",
    load: () => import('./show.js'),
  },
  query: {
    summary: "find a pattern in the graph of a job's last checkpoint, or of a running job",
    load: () => import('./query/command.js'),
  },
  sql: {
    summary: "query the graph in a job's last checkpoint with SQL, without disturbing the job",
    load: () => import('./sql/command.js'),
  },
  dashboard: {
    summary: "serve the dashboard from a job's Redis sink",
    load: () => import('./dashboard.js'),
  },
  demo: {
    summary: 'run the pipeline on a synthetic stream of payments, in which rings form and dissolve',
    load: () => import('./demo/command.js'),
  },
}
