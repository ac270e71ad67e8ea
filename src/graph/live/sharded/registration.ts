import { ByteReader, ByteWriter } from '../storage/bytes.js'
import type { Shard } from './shard.js'

/*
 * How mirrors and their masters come to agree, once a batch's deltas have been applied.
 *
 *   announcement = mirror, master row or (0, id), local component before and now, whether its component may have
 *                  changed, the change in its in-degree, and for one that is gone the rank that flowed through it
 *   answer       = mirror, master row, number
 *
 * Both lists end with 0.
 */

/** What each shard is to be told about the mirrors of its vertices. */
export function announcements(shard: Shard): Uint8Array[] {
  const { mirrors, components, ranks, values } = shard
  const { vertices, edits } = mirrors.store
  const writers = shard.forEachShard(() => new ByteWriter())
  const announce = (mirror: number) => {
    const master = mirrors.masterRows.values[mirror]
    const before = mirrors.locals.values[mirror]
    const local = vertices.isAlive(mirror) ? (components?.locals.localOf(mirror) ?? shard.index + 1) : 0
    const isStirred = local !== before || components?.locals.takeWitness(mirror) === true
    const gained = values.takeInDegreeChange(mirror)
    if (master !== 0 && !isStirred && gained === 0) return
    if (master === 0) mirrors.place(mirror)
    const writer = writers[mirrors.masterShards.values[mirror]]
    writer.int32(mirror)
    writer.int32(master)
    if (master === 0) writer.id(vertices.ids, mirror)
    writer.int32(before)
    writer.int32(local)
    writer.uint8(Number(isStirred))
    writer.int32(gained)
    if (local === 0) writer.float64(ranks?.retire(mirror) ?? 0)
    mirrors.locals.values[mirror] = local
  }
  for (const mirror of edits.touched.view()) announce(mirror)
  for (const mirror of components?.locals.moved ?? []) if (!edits.touched.has(mirror)) announce(mirror)
  return writers.map(ended)
}

/** Takes each shard's announcements, and gives the answers to them. */
export function register(shard: Shard, announced: Uint8Array[]): Uint8Array[] {
  const { masters, mirrors } = shard
  const answers = announced.map((bytes, from) => registerFrom(shard, new ByteReader(bytes), from === shard.index))
  takeAnswers(shard, answers[shard.index])
  answers[shard.index] = ended(new ByteWriter(4))
  const { edits, vertices } = mirrors.store
  for (const mirror of edits.restated.view()) {
    if (!mirrors.isOwn(mirror)) continue
    const master = mirrors.masterRows.values[mirror]
    masters.restated.add(master)
    if (edits.redescribed.has(mirror) && (masters.isAlive(master) || vertices.hasProperties(mirror)))
      masters.redescribed.add(master)
  }
  masters.settle()
  return answers
}

function registerFrom({ masters, components, ranks, values }: Shard, reader: ByteReader, isOwn: boolean): Uint8Array {
  const answers = new ByteWriter()
  for (let mirror = reader.int32(); mirror !== 0; mirror = reader.int32()) {
    let master = reader.int32()
    if (master === 0) {
      const key = reader.id()
      master = masters.ids.find(key, reader.keys) || masters.add(key, reader.keys)
      answers.int32(mirror)
      answers.int32(master)
      answers.int32(masters.numberOf(master))
    }
    const before = reader.int32()
    const local = reader.int32()
    masters.move(master, before, local)
    if (reader.uint8() !== 0) components?.stir(master)
    values.addInDegree(master, reader.int32())
    const withdrawn = local === 0 ? reader.float64() : 0
    ranks?.addResidual(master, -withdrawn)
    if (isOwn) masters.mirrors.values[master] = local === 0 ? 0 : mirror
  }
  return ended(answers)
}

export function takeAnswers({ mirrors }: Shard, answers: Uint8Array): void {
  const reader = new ByteReader(answers)
  for (let mirror = reader.int32(); mirror !== 0; mirror = reader.int32()) {
    mirrors.masterRows.values[mirror] = reader.int32()
    mirrors.numbers.values[mirror] = reader.int32()
  }
}

/** Closes a list. */
export function ended(writer: ByteWriter): Uint8Array {
  writer.int32(0)
  return writer.written
}
