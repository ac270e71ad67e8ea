import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { runSparkPeer } from './spark.js'

/**
 * Runs statements in one process of real Spark SQL, which keeps its files in `folder`.
 * @param {string[]} statements
 * @param {string} folder
 * @param {Record<string, string>} [sparkConf]
 * @returns {Promise<{ ms: number, rows: Record<string, unknown>[] }[]>}
 */
export function runSparkSql(statements, folder, sparkConf = {}) {
  const file = join(folder, 'statements.sql')
  writeFileSync(file, statements.map((statement) => statement.replaceAll('\n', ' ')).join('\n'))
  const places = { 'spark.sql.warehouse.dir': join(folder, 'warehouse'), 'spark.local.dir': folder }
  return runSparkPeer('SparkSql', [file], { sparkConf: { ...places, ...sparkConf } })
}
