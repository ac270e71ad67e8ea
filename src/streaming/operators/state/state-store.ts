import { checkName } from '../../../core/util/index.js'
import type { Operator, OperatorState, StateDependencies } from '../operator.js'
import { fingerprintOf } from './names.js'
import type { Shard, ShardClass, StateBackend } from './shard.js'

export interface StoreDefinition<S extends Shard> {
  kind: string
  /** Without one it is known by its parent and `signature`. */
  name: string | undefined
  parent: Operator
  signature: readonly unknown[]
  shard: ShardClass<S>
  /** Whether the records in its panes are pairs that belong where their keys do. */
  hasKeyedPanes?: boolean
}

/** A window or keyed state: its name in the checkpoint, and its shards wherever the master has them. */
export class StateStore<S extends Shard> implements OperatorState {
  name: string
  readonly kind: string
  readonly isUnnamed: boolean
  readonly #definition: StoreDefinition<S>
  #backend: StateBackend<S> | undefined

  constructor(definition: StoreDefinition<S>) {
    const { kind, name, parent, signature } = definition
    this.kind = kind
    this.isUnnamed = name === undefined
    this.name = name === undefined ? `${kind}-${fingerprintOf([parent], signature)}` : checkName(name, `${kind}'s name`)
    this.#definition = definition
  }

  /** Not to be held on to: it is replaced whenever the job loads its states. */
  get backend(): StateBackend<S> {
    return this.#backend as StateBackend<S>
  }

  create({ stateBackend, checkpointed, isTemporary }: StateDependencies): StateBackend<S> {
    const { shard, hasKeyedPanes = false } = this.#definition
    const identity = { kind: this.kind, name: this.name, checkpointed, isTemporary }
    this.release()
    this.#backend = stateBackend(identity, shard, hasKeyedPanes)
    return this.#backend
  }

  release(): void {
    this.#backend?.release?.()
  }
}
