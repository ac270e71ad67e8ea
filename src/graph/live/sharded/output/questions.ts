import { indexes } from '../../../../core/index.js'
import type { Shard } from '../shard.js'
import type { Query, ShardSet } from '../shard-set.js'
import * as queries from './queries.js'

type Queries = Omit<typeof queries, 'ranked'>
type ArgsOf<Name extends keyof Queries> = Parameters<Queries[Name]>[1]
type Question = [name: keyof Queries, args: unknown]

interface Round {
  /** By shard. */
  questions: Question[][]
  answers: Promise<unknown[][]>
}

/** Sends the questions that are asked together, as by `Promise.all`, to the shards in one job. */
export class Questions {
  readonly #shards: ShardSet
  #gathering: Round | undefined

  constructor(shards: ShardSet) {
    this.#shards = shards
  }

  /** The answers of some shards, by default all. */
  async ask<Name extends keyof Queries>(name: Name, args: ArgsOf<Name>, shards = indexes(this.#shards.count)) {
    this.#gathering ??= this.#begin()
    const { questions, answers } = this.#gathering
    const places = shards.map((shard) => questions[shard].push([name, args]) - 1)
    const byShard = await answers
    return shards.map((shard, at) => byShard[shard][places[at]] as ReturnType<Queries[Name]>)
  }

  #begin(): Round {
    const questions = indexes(this.#shards.count).map((): Question[] => [])
    const answers = new Promise(setImmediate).then(async () => {
      this.#gathering = undefined
      const asked = indexes(questions.length).filter((shard) => questions[shard].length > 0)
      const given = await this.#shards.ask(answerAll, (shard) => questions[shard], asked)
      return questions.map((_, shard) => given[asked.indexOf(shard)])
    })
    return { questions, answers }
  }
}

export function answerAll(shard: Shard, questions: Question[]): unknown[] {
  const byName: Record<keyof Queries, Query<never, unknown>> = queries
  return questions.map(([name, args]) => byName[name](shard, args as never))
}
