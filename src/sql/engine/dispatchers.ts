import type { DuckDBConnection, DuckDBType } from '@duckdb/node-api'
import type { DataChunk, Vector } from '@duckdb/node-bindings'
import { messageOf } from '../../core/errors.js'
import { badArgument } from '../../core/util/index.js'
import { duckdb } from '../duckdb.js'
import { SqlError } from '../errors.js'
import { vectorReader } from '../values/read-vector.js'
import { BadValue } from '../values/scalars.js'
import { fromDuckDB, type SqlType, writableType } from '../values/types.js'
import { writeVector } from '../values/write-vector.js'

/** A JavaScript function that SQL can call. */
export interface SqlFunction {
  name: string
  /** A type, in SQL. */
  returns: string
  /** An aggregator is called with one argument: the list of a group's values. */
  isAggregator?: boolean
  call(...args: unknown[]): unknown
}

/** A function as one action uses it. */
export interface Callee {
  function: SqlFunction
  failed(error: SqlError): void
}

/**
 * DuckDB cannot forget a function, and shows it to every connection. So it is given just one for each return type,
 * whose first argument says which of ours is meant: sessions stay apart, and registering anew costs no memory.
 */
export class Dispatchers {
  /** By the key that is a dispatcher's first argument. An action adds its own, and removes them when it ends. */
  readonly callees = new Map<string, Callee>()
  readonly #byType = new Map<string, { name: string; registered?: Promise<void> }>()

  /** The dispatcher for a return type. It has to be registered before a statement calls it. */
  nameFor(returns: string): string {
    const dispatcher = this.#byType.get(returns) ?? { name: `tg_call_${this.#byType.size}` }
    this.#byType.set(returns, dispatcher)
    return dispatcher.name
  }

  async register(returns: string, connection: DuckDBConnection, parse: () => Promise<DuckDBType>): Promise<void> {
    const dispatcher = this.#byType.get(returns) as { name: string; registered?: Promise<void> }
    if (dispatcher.registered) return dispatcher.registered
    // Parsed before it is shared, so that one action's cancellation cannot fail another.
    const type = await parse()
    dispatcher.registered ??= this.#register(dispatcher.name, type, connection)
    return dispatcher.registered
  }

  async #register(name: string, returnType: DuckDBType, connection: DuckDBConnection): Promise<void> {
    const { api, native } = duckdb()
    const type = fromDuckDB(returnType)
    if (writableType(type).sql !== type.sql) {
      throw badArgument(`A function cannot return ${type.sql}. Return a string or a list, and cast that`)
    }
    const dispatcher = new api.DuckDBScalarFunction()
    dispatcher.setName(name)
    dispatcher.setReturnType(returnType)
    dispatcher.addParameter(api.VARCHAR)
    dispatcher.setVarArgs(api.ANY)
    // Nulls reach the function, and it is called for every row even if its arguments are constant.
    dispatcher.setSpecialHandling()
    dispatcher.setVolatile()
    native.scalar_function_set_function(dispatcher.scalar_function, (info, input, output) => {
      const failure = this.#dispatch(input, output, type)
      if (failure) native.scalar_function_set_error(info, failure)
    })
    connection.registerScalarFunction(dispatcher)
    dispatcher.destroySync()
  }

  /** Calls the user's function for each row of a chunk. If that fails, it gives the message for DuckDB to raise. */
  #dispatch(input: DataChunk, output: Vector, type: SqlType): string | undefined {
    const { api, native } = duckdb()
    const count = native.data_chunk_get_size(input)
    const [keyAt, ...readers] = Array.from({ length: native.data_chunk_get_column_count(input) }, (_, at) => {
      const vector = native.data_chunk_get_vector(input, at)
      const given = api.DuckDBLogicalType.create(native.vector_get_column_type(vector)).asType()
      return vectorReader(vector, fromDuckDB(given), count)
    })
    const callee = this.callees.get(keyAt(0) as string)
    if (!callee) return count === 0 ? undefined : 'The function is not registered'
    try {
      const { call } = callee.function
      const results: unknown[] = []
      for (let row = 0; row < count; row++) results.push(settled(call(...readers.map((read) => read(row)))))
      writeVector(output, type, results)
      return undefined
    } catch (cause) {
      const fault = cause instanceof BadValue ? 'returned a wrong value' : 'threw'
      const message = `The function ${callee.function.name} ${fault}: ${messageOf(cause)}`
      callee.failed(new SqlError('FUNCTION_FAILED', message, { cause }))
      return message
    }
  }
}

function settled(result: unknown): unknown {
  if (!(result instanceof Promise)) return result
  // Nobody will wait for it, and its rejection must not end the process.
  result.catch(() => {})
  throw new BadValue('a promise, but SQL cannot wait for one')
}
