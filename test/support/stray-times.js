// A seeded stream of records with every accident of time in it, each of which says what must become of it.

export const WINDOW = 300_000
const YEAR = 365 * 86_400_000

/**
 * Yields `{ record, fate }`, one a second. The fate is `stray`, `late`, `untimed`, `bad`, `gap` or none. Five ordinary
 * records follow each stray and each gap.
 */
export function* accidents(random, { vertices = 400 } = {}) {
  const vertex = () => (random(2) ? String(random(vertices / 2)) : `v${random(vertices / 2)}`)
  const added = []
  const edge = () => ({ src: vertex(), dst: vertex(), weight: 1 + random(9) })
  let calm = 5
  for (let time = Date.UTC(2020, 0, 1), serial = 1; ; time += 1000, serial++) {
    const kind = calm-- > 0 ? 0 : random(1000)
    if (kind < 700) {
      const named = random(5) === 0 && { id: `e${random(200)}`, props: { serial } }
      added.push({ ...edge(), ...named })
      yield { record: { ...added.at(-1), time: time - random(20_000) } }
    } else if (kind < 850) {
      const { src, dst, id } = added.at(-1 - random(Math.min(added.length, 250)))
      yield { record: { op: 'remove', src, dst, id, time } }
    } else if (kind < 890) yield { record: { op: 'upsertVertex', id: vertex(), props: { serial } } }
    else if (kind < 920) yield { record: { op: 'removeVertex', id: vertex() } }
    else if (kind < 930) yield { fate: 'bad', record: { src: `no dst ${serial}` } }
    else if (kind < 945) yield { fate: 'untimed', record: edge() }
    else if (kind < 960) yield { fate: 'late', record: { ...edge(), time: time - 2 * WINDOW - random(YEAR) } }
    else if (kind < 997) {
      calm = 5
      yield { fate: 'stray', record: { ...edge(), id: `e${random(200)}`, time: time + 2 * WINDOW + random(YEAR) } }
    } else {
      calm = 5
      time += 2 * WINDOW + random(20 * WINDOW)
      yield { fate: 'gap', record: { ...edge(), time } }
    }
  }
}

/** Does to a `PlainGraph` what a record should. */
export function applyFate(plain, { record, fate }) {
  if (fate === 'untimed') plain.apply({ ...record, time: plain.now })
  else if (fate !== 'stray' && fate !== 'bad') plain.apply(record)
}

/** The records that belong in the dead letters, as text and in order of that. */
export const deadLettersOf = (fed) =>
  fed.flatMap(({ record, fate }) => (['stray', 'late', 'bad'].includes(fate) ? JSON.stringify(record) : [])).sort()

/** Edges in a form in which those of a view and of a `PlainGraph` can be compared. */
export const comparable = (edges) =>
  edges.map(({ src, dst, id, weight, time, props }) => JSON.stringify([src, dst, id, weight, time, props])).sort()
