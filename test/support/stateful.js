// One program with every kind of window and state, and what it should give, worked out from the whole history.

const total = (values) => values.reduce((sum, value) => sum + value, 0)

/** Halves at every call, so that a call too many or too few shows. */
const decay = (values, state = 0) => Math.floor(state / 2) + total(values) || undefined

function session(key, value, state) {
  if (state.isTimingOut()) return [key, 'timed out', state.get()]
  if (value === 0) return state.remove()
  if (state.exists()) state.get().push(value)
  else state.update([value])
  return [key, state.get().length]
}

/** Streams by name, from a stream of `[key, number]`. `length`, `slide` and `timeout` are in ticks. */
export function statefulStreams(pairs, { length, slide, timeout }, interval = 1000) {
  const span = [length * interval, { slide: slide * interval }]
  const inverse = (a, b) => a - b
  const sessions = pairs.mapWithState(session, { timeout: timeout * interval, initialState: [['a', [9]]] })
  return {
    window: pairs.window(...span),
    count: pairs.countByWindow(...span),
    text: pairs.map(([key]) => key).reduceByWindow((a, b) => a + b, ...span),
    keys: pairs.map(([key]) => key).countByValueAndWindow(...span),
    groups: pairs.groupByKeyAndWindow(...span),
    digits: pairs.mapValues(String).reduceByKeyAndWindow((a, b) => a + b, ...span),
    sums: pairs.reduceByKeyAndWindow((a, b) => a + b, span[0], { ...span[1], inverse }),
    decayed: pairs.updateStateByKey(decay),
    sessions,
    snapshots: sessions.stateSnapshots(),
  }
}

function valuesByKey(pairs) {
  const groups = new Map()
  for (const [key, value] of pairs) groups.set(key, [...(groups.get(key) ?? []), value])
  return groups
}

function plainWindows(window) {
  const byKey = (summarize) => [...valuesByKey(window)].map(([key, values]) => [key, summarize(values)])
  return {
    window,
    count: [window.length],
    text: window.length > 0 ? [window.map(([key]) => key).join('')] : [],
    keys: byKey((values) => values.length),
    groups: byKey((values) => values),
    digits: byKey((values) => values.join('')),
    sums: byKey(total),
  }
}

/** For the pairs of each tick, what each stream gives in that tick. */
export function plainResults(ticks, { length, slide, timeout }) {
  let decayed = new Map()
  const open = new Map([['a', { values: [9], seen: 0 }]])
  return ticks.map((pairs, index) => {
    const tick = index + 1
    const arrived = valuesByKey(pairs)
    const keys = new Set([...decayed.keys(), ...arrived.keys()])
    decayed = new Map(
      [...keys].map((key) => [key, decay(arrived.get(key) ?? [], decayed.get(key))]).filter(([, state]) => state),
    )

    const sessions = []
    for (const [key, value] of pairs) {
      const values = [...(open.get(key)?.values ?? []), value]
      if (value === 0) open.delete(key)
      else {
        open.set(key, { values, seen: tick })
        sessions.push([key, values.length])
      }
    }
    for (const [key, { values, seen }] of open) {
      if (tick - seen > timeout && open.delete(key)) sessions.push([key, 'timed out', values])
    }
    const snapshots = [...open].map(([key, { values }]) => [key, values])
    const windows = tick % slide === 0 ? plainWindows(ticks.slice(Math.max(0, tick - length), tick).flat()) : {}
    return { ...windows, decayed: [...decayed], sessions, snapshots }
  })
}

/** One tick's results as lines that can be compared. Only a window's own order is promised. */
export function linesOf(results) {
  const line = (name) => (record, index) => JSON.stringify([name, name === 'window' ? index : 0, record])
  return Object.entries(results)
    .flatMap(([name, records]) => records.map(line(name)))
    .sort()
}
