import { checkOptions } from '../../core/operators/narrow.js'
import { checkIds } from '../../graph/checks.js'
import { canonicalId, compareIds } from '../../graph/ids.js'
import type { GraphView, VertexId } from '../../graph/live/types.js'
import type { DStream } from '../dstream.js'
import { rddOf } from '../operators/driver-records.js'
import { GraphOperator } from '../operators/graph-operator.js'
import type { Operator } from '../operators/operator.js'
import { deltasOf, ID, type Tags } from './record-deltas.js'
import type { IdentityOptions, IdentityRecord, IdentityRemoval, Profile, ProfileRemoval } from './types.js'

/** The profiles that each batch changed. Made by `DStream.resolveIdentities`. */
export interface ProfileDStream extends DStream<Profile | ProfileRemoval> {
  /** The profile that has this id, as of the latest batch. */
  profileOf(id: VertexId): Promise<Profile | undefined>
}

export function resolveIdentities(
  records: DStream<IdentityRecord | IdentityRemoval>,
  options: IdentityOptions,
): ProfileDStream {
  const call = 'resolveIdentities'
  records.topology.assertOpen(call)
  const { ignoreIds = [], name = 'identities', maxMemory } = checkOptions(options, call, "ignoreIds: ['unknown']")
  const ignored = new Set(checkIds(ignoreIds, `${call}: ignoreIds`).map(String))
  const deltas = records.flatMap((record) => deltasOf(record, ignored))
  const graph = new GraphOperator(deltas.operator, { name, maxMemory, ranks: false }, records.topology.logger)
  const changes: Operator<Profile | ProfileRemoval> = {
    parents: [graph],
    signature: [call],
    slide: 0,
    compute: async ({ context }) => ({ rdd: rddOf(context, 'profiles', [await graph.read(changedProfiles)]) }),
  }
  const profileOf = (id: VertexId) =>
    graph.read(async (view) => {
      const component = await view.componentOf(ID + canonicalId(id))
      return component && profileAt(view, component.id)
    })
  return Object.assign(records.derive(call, changes), { profileOf })
}

/** A profile changes only when a vertex joins or leaves its component, or is given other tags. */
async function changedProfiles(view: GraphView): Promise<(Profile | ProfileRemoval)[]> {
  const people = new Set<number>()
  for await (const change of view.changes()) {
    if (change.type !== 'vertex') continue
    if (change.previousComponent) people.add(change.previousComponent)
    if (!change.removed) people.add(change.component)
  }
  const changed: (Profile | ProfileRemoval)[] = []
  for (const person of Float64Array.from(people).sort()) {
    changed.push((await profileAt(view, person)) ?? { person, removed: true })
  }
  return changed
}

/** Weights are added up afresh, in the order of the records' keys, so that removals leave no rounding behind. */
async function profileAt(view: GraphView, person: number): Promise<Profile | undefined> {
  const members = await view.members(person)
  if (members.length === 0) return undefined
  const ids: VertexId[] = []
  const sums = new Map<string, number>()
  for (const member of members) {
    if (member.startsWith(ID)) ids.push(canonicalId(member.slice(ID.length)))
    else {
      const { tags } = (await view.propertiesOf(member)) as { tags: Tags }
      for (const [tag, weight] of tags) sums.set(tag, (sums.get(tag) ?? 0) + weight)
    }
  }
  const records = members.length - ids.length
  return { person, ids: ids.sort(compareIds).map(String), tags: Object.fromEntries(sums), records }
}
