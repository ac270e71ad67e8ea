import { ByteReader, ByteWriter } from '../storage/bytes.js'
import type { Shard } from './shard.js'

/*
 * How replicas and their homes come to agree, once a batch's deltas have been applied.
 *
 *   announcement = replica, home row or (0, id), piece before, piece now, whether its component may have changed,
 *                  the change in its in-degree, and for one that is gone the rank that flowed through it
 *   answer       = replica, home row, number
 *
 * Both lists end with 0.
 */

/** What each shard is to be told about the replicas of its vertices. */
export function announcements(shard: Shard): Uint8Array[] {
  const { replicas, components, ranks, values } = shard
  const { vertices, edits } = replicas.store
  const writers = shard.forEachShard(() => new ByteWriter())
  const announce = (replica: number) => {
    const home = replicas.homeRows.values[replica]
    const before = replicas.pieces.values[replica]
    const piece = vertices.isAlive(replica) ? (components?.pieces.pieceOf(replica) ?? shard.index + 1) : 0
    const isStirred = piece !== before || components?.pieces.takeWitness(replica) === true
    const gained = values.takeInDegreeChange(replica)
    if (home !== 0 && !isStirred && gained === 0) return
    if (home === 0) replicas.place(replica)
    const writer = writers[replicas.homeShards.values[replica]]
    writer.int32(replica)
    writer.int32(home)
    if (home === 0) writer.id(vertices.ids, replica)
    writer.int32(before)
    writer.int32(piece)
    writer.uint8(Number(isStirred))
    writer.int32(gained)
    if (piece === 0) writer.float64(ranks?.retire(replica) ?? 0)
    replicas.pieces.values[replica] = piece
  }
  for (const replica of edits.touched.view()) announce(replica)
  for (const replica of components?.pieces.moved ?? []) if (!edits.touched.has(replica)) announce(replica)
  return writers.map(ended)
}

/** Takes each shard's announcements, and gives the answers to them. */
export function register(shard: Shard, announced: Uint8Array[]): Uint8Array[] {
  const { homes, replicas } = shard
  const answers = announced.map((bytes, from) => registerFrom(shard, new ByteReader(bytes), from === shard.index))
  takeAnswers(shard, answers[shard.index])
  answers[shard.index] = ended(new ByteWriter(4))
  homes.settle()
  const { restated, redescribed } = replicas.store.edits
  for (const replica of restated.view()) {
    if (!replicas.isOwn(replica)) continue
    homes.restated.add(replicas.homeRows.values[replica])
    if (redescribed.has(replica)) homes.redescribed.add(replicas.homeRows.values[replica])
  }
  return answers
}

function registerFrom({ homes, components, ranks, values }: Shard, reader: ByteReader, isOwn: boolean): Uint8Array {
  const answers = new ByteWriter()
  for (let replica = reader.int32(); replica !== 0; replica = reader.int32()) {
    let home = reader.int32()
    if (home === 0) {
      const key = reader.id()
      home = homes.ids.find(key, reader.bytes) || homes.add(key, reader.bytes)
      answers.int32(replica)
      answers.int32(home)
      answers.int32(homes.numberOf(home))
    }
    const before = reader.int32()
    const piece = reader.int32()
    homes.move(home, before, piece)
    if (reader.uint8() !== 0) components?.stir(home)
    values.addInDegree(home, reader.int32())
    const withdrawn = piece === 0 ? reader.float64() : 0
    ranks?.addResidual(home, -withdrawn)
    if (isOwn) homes.replicas.values[home] = piece === 0 ? 0 : replica
  }
  return ended(answers)
}

export function takeAnswers({ replicas }: Shard, answers: Uint8Array): void {
  const reader = new ByteReader(answers)
  for (let replica = reader.int32(); replica !== 0; replica = reader.int32()) {
    replicas.homeRows.values[replica] = reader.int32()
    replicas.numbers.values[replica] = reader.int32()
  }
}

/** Closes a list. */
export function ended(writer: ByteWriter): Uint8Array {
  writer.int32(0)
  return writer.written
}
