import { checkOptions } from '../../../core/util/index.js'
import { canonicalId, checkIds, compareIds, type VertexId } from '../../../graph/index.js'
import type { GraphView } from '../../../graph/live/index.js'
import type { DStream } from '../../dstream.js'
import { rddOf } from '../../operators/driver-records.js'
import type { Operator } from '../../operators/operator.js'
import { GraphOperator } from '../graph-operator.js'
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
  const {
    ignoreIds = [],
    name = 'identities',
    maxMemory,
  } = checkOptions(options, call, { ignoreIds: 'value', name: 'value', maxMemory: 'value' })
  const ignored = new Set(checkIds(ignoreIds, `${call}: ignoreIds`).map(String))
  const deltas = records.flatMap((record) => deltasOf(record, ignored))
  const graph = new GraphOperator(deltas.operator, { name, maxMemory, ranks: false }, records.topology)
  const changes: Operator<Profile | ProfileRemoval> = {
    parents: [graph],
    signature: [call],
    slide: 0,
    compute: async ({ context }) => ({ rdd: rddOf(context, 'profiles', [await graph.read(changedProfiles)]) }),
  }
  const profileOf = (id: VertexId) =>
    records.topology.run.readWithRecovery(() =>
      graph.read(async (view) => {
        const component = await view.componentOf(ID + canonicalId(id))
        return component && profileAt(view, component.id)
      }),
    )
  return Object.assign(records.derive(call, changes), { profileOf })
}

/** On a cluster, the questions that are asked together share a job. */
const ASKED_TOGETHER = 2000

/** A profile changes only when a vertex joins or leaves its component, or is given other tags. */
async function changedProfiles(view: GraphView): Promise<(Profile | ProfileRemoval)[]> {
  const people = new Set<number>()
  for await (const change of view.changes()) {
    if (change.type !== 'vertex') continue
    if (change.previousComponent) people.add(change.previousComponent)
    if (!change.removed) people.add(change.component)
  }
  const changed: (Profile | ProfileRemoval)[] = []
  const inOrder = Float64Array.from(people).sort()
  for (let from = 0; from < inOrder.length; from += ASKED_TOGETHER) {
    const some = [...inOrder.subarray(from, from + ASKED_TOGETHER)]
    const profiles = await Promise.all(some.map((person) => profileAt(view, person)))
    for (const [at, person] of some.entries()) changed.push(profiles[at] ?? { person, removed: true })
  }
  return changed
}

/** Weights are added up afresh, in the order of the records' keys, so that removals leave no rounding behind. */
async function profileAt(view: GraphView, person: number): Promise<Profile | undefined> {
  const members = await view.members(person)
  if (members.length === 0) return undefined
  const ids = members.filter((member) => member.startsWith(ID)).map((member) => canonicalId(member.slice(ID.length)))
  const keys = members.filter((member) => !member.startsWith(ID))
  const sums = new Map<string, number>()
  for (const props of await Promise.all(keys.map((key) => view.propertiesOf(key)))) {
    for (const [tag, weight] of (props as { tags: Tags }).tags) sums.set(tag, (sums.get(tag) ?? 0) + weight)
  }
  return { person, ids: ids.sort(compareIds).map(String), tags: Object.fromEntries(sums), records: keys.length }
}
