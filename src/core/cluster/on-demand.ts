import { spawnSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { SourceError } from '../errors.js'
import type { DriverFiles } from '../files/hadoop.js'
import type { InputFile } from '../files/listing.js'
import type { Executor } from '../plan/job.js'
import type { Settings } from '../settings.js'
import { ownFile } from '../util/bundling.js'
import type { Logger } from '../util/logger.js'
import type { SparkExecutor } from './spark-executor.js'

/** The executor of a cluster, and its files. Its code is loaded, and Spark is started, when they are first needed. */
export function onCluster(settings: Settings, logger: Logger): { executor: Executor; files: DriverFiles } {
  let loading: Promise<SparkExecutor> | undefined
  let spark: SparkExecutor | undefined
  const load = () => {
    loading ??= import('./spark-executor.js').then(({ SparkExecutor }) => {
      spark = new SparkExecutor(settings, logger)
      return spark
    })
    return loading
  }
  return {
    executor: {
      tracker: {
        get size() {
          return spark?.tracker?.size ?? 0
        },
        isCached: (node) => spark?.tracker?.isCached(node) ?? false,
      },
      parallelism: async () => (await load()).parallelism(),
      run: async (job) => (await load()).run(job),
      unpersist: (id) => spark?.unpersist(id),
      release: (id) => spark?.release(id),
      stop: async () => (await loading)?.stop(),
    },
    files: {
      list: (pattern) => listRemote(settings, pattern),
      names: async (path) => ((await (await load()).onFile({ action: 'names', path })) as string[] | null) ?? undefined,
      change: async (action, path, from) => void (await (await load()).onFile({ action, path, from })),
    },
  }
}

/** `getNumPartitions()` is synchronous, so this blocks on a child process that asks Hadoop. */
function listRemote({ sparkConf, tempDir }: Settings, pattern: string): InputFile[] | undefined {
  const program = fileURLToPath(ownFile('./list-files.js', import.meta.url))
  const input = JSON.stringify({ sparkConf, tempDir, pattern })
  const { stdout, stderr } = spawnSync(process.execPath, [program], { input, encoding: 'utf8', maxBuffer: Infinity })
  const { files, code, message } = stdout
    ? JSON.parse(stdout)
    : { files: null, code: 'UNREADABLE_FILE', message: stderr }
  if (code) throw new SourceError(code, message)
  return files ?? undefined
}
