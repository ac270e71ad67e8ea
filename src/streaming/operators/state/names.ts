import { createHash } from 'node:crypto'
import type { Operator } from '../operator.js'

/**
 * A digest of what an operator computes: its signature, and those of all operators back to a source or a state.
 * Adding, removing or reordering other streams leaves it the same, and so does indenting.
 *
 * Checkpoints know unnamed states by it, so no signature may hold this library's own code, or change in a release.
 */
export function fingerprintOf(parents: readonly Operator[], signature: readonly unknown[]): string {
  const known = new Map<Operator, string>()
  const digest = (inputs: readonly Operator[], parts: readonly unknown[]): string => {
    const text = JSON.stringify([inputs.map(identify), parts.map(textOf)])
    return createHash('sha256').update(text).digest('hex').slice(0, 12)
  }
  const identify = (operator: Operator): string => {
    const { source, state, parents, signature = [] } = operator
    const identity = known.get(operator) ?? source?.name ?? state?.name ?? digest(parents, signature)
    known.set(operator, identity)
    return identity
  }
  return digest(parents, signature)
}

function textOf(part: unknown): string {
  return String(part).replace(/\s+/g, ' ')
}
