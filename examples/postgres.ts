// Reads a PostgreSQL table through the `pg` driver, a page at a time, and saves each payer's totals as Parquet.
// The table is payments (id bigint, payer text, amount numeric(20, 2), paid_at timestamptz).
//   npx tsx examples/postgres.ts postgres://USER@HOST/DATABASE FOLDER
import pg from 'pg'
import { Context } from 'tidegraph'
import { count, max, SqlSession, sum } from 'tidegraph/sql'

const [connectionString, folder = 'totals'] = process.argv.slice(2)

/** A query's rows, through a cursor, so that no more than a page of them is ever in memory. */
async function* rowsOf(query: string, values: unknown[]) {
  const client = new pg.Client({ connectionString })
  await client.connect()
  try {
    await client.query('BEGIN READ ONLY')
    await client.query(`DECLARE pages NO SCROLL CURSOR FOR ${query}`, values)
    for (;;) {
      const { rows } = await client.query('FETCH 5000 FROM pages')
      if (rows.length === 0) return
      yield* rows
    }
  } finally {
    await client.end()
  }
}

const sql = new SqlSession(new Context())
// pg gives bigint and numeric as text, which the schema turns into exact numbers.
const payments = sql.createDataFrame(
  () => rowsOf('SELECT * FROM payments WHERE amount > $1', [0]),
  'id bigint, payer string, amount decimal(20, 2), paid_at timestamp',
)
// Two actions follow, and with the cache PostgreSQL is asked once.
const totals = payments
  .groupBy('payer')
  .agg(count().as('payments'), sum('amount').as('total'), max('id').as('last_id'), max('paid_at').as('last_paid'))
  .cache()

await totals.orderBy('payer').show(20, { truncate: false })
await totals.write.mode('overwrite').parquet(folder)
await sql.stop()
