import type { VertexId } from '../../../graph/index.js'

/** Says that some ids are one person's, and what is known of that person. */
export interface IdentityRecord {
  op?: 'add'
  /** Names the record. A later record with the same key replaces it. */
  key: VertexId
  ids: readonly VertexId[]
  /** Weights by tag, or a list of tags that weigh 1 each. */
  tags?: Readonly<Record<string, number>> | readonly string[]
}

/** Takes back the record with this key. */
export interface IdentityRemoval {
  op: 'remove'
  key: VertexId
}

export interface IdentityOptions {
  /** Ids that many people share, such as `'unknown'`. They join nobody, and are left out of profiles. */
  ignoreIds?: readonly VertexId[]
  /** The key in the checkpoint. Default `'identities'`. */
  name?: string
  /** As for `toGraph`. */
  maxMemory?: number | string
}

/** All the records that shared ids join together. */
export interface Profile {
  /** Stable while the profile lasts and never reused, as a component's id is. */
  person: number
  /** Smallest first. */
  ids: string[]
  /** Each tag's weights, added up. */
  tags: Record<string, number>
  /** How many records it is made of. */
  records: number
  removed?: undefined
}

/** A profile that has become part of another, or has lost its last record. */
export interface ProfileRemoval {
  person: number
  removed: true
}
