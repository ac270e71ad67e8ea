// A model as docs/model.md describes it, on parsed events and with no thought of speed.
const list = (value) => (Array.isArray(value) ? value : [value])
const isBlank = (value) => value === undefined || value === null || value === ''
const at = (record, path) => path.split('.').reduce((value, step) => (value === null ? null : value?.[step]), record)

class Bad extends Error {}
const bad = () => {
  throw new Bad()
}
const numberOf = (value) => (/^-?[\d.]+$/.test(value) && !Array.isArray(value) ? Number(value) : bad())
const TYPES = {
  number: numberOf,
  string: (value) => (typeof value === 'object' ? bad() : String(value)),
  boolean: (value) => ({ true: true, false: false })[value] ?? bad(),
  time: (value) => Date.parse(value) || bad(),
}

function holds(condition, get) {
  const isBounds = ([, wanted]) => wanted?.constructor === Object
  const equal = (wanted, value) => (isBlank(value) ? wanted === null : wanted !== null && `${wanted}` === `${value}`)
  const isListed = ([field, wanted]) =>
    list(wanted).some((one) => list(get(field)?.length === 0 ? null : get(field)).some((value) => equal(one, value)))
  const isWithin = ([field, { gte = -Infinity, gt = -Infinity, lte = Infinity, lt = Infinity }]) => {
    const number = isBlank(get(field)) ? Number.NaN : numberOf(get(field))
    return number >= gte && number > gt && number <= lte && number < lt
  }
  const tests = Object.entries(condition)
  return tests.filter((test) => !isBounds(test)).every(isListed) && tests.filter(isBounds).every(isWithin)
}

function idsOf({ kind, field, ignore = [] }, get) {
  const isNone = (value) => isBlank(value) || ignore.map(String).includes(String(value))
  return list(field)
    .reduce((ids, name) => ids.flatMap((parts) => list(get(name)).map((item) => [...parts, item])), [[]])
    .filter((parts) => !parts.some(isNone))
    .map((parts) => [kind, ...parts].join(':'))
}

function propsOf({ props = [], set }, get) {
  const result = {}
  for (const [field, type] of Array.isArray(props) ? props.map((field) => [field]) : Object.entries(props)) {
    if (isBlank(get(field))) continue
    const [first, second] = field.split('.')
    const value = type ? TYPES[type](get(field)) : get(field)
    result[first] = second ? { ...result[first], [second]: value } : value
  }
  return Object.keys({ ...result, ...set }).length > 0 ? { ...result, ...set } : undefined
}

function applyRule(rule, event, idPrefix) {
  const used = []
  const items = rule.each ? list(event[rule.each]).filter((item) => !isBlank(item)) : [{}]
  return items.flatMap((item) => {
    const get = (field) => (at(item, field) === undefined ? at(event, field) : at(item, field))
    const removes = rule.remove && holds({ ...rule.when, ...rule.remove }, get)
    if (!removes && !holds(rule.when ?? {}, get)) return []
    if (!rule.src) {
      return idsOf(rule, get).map((id) =>
        removes ? { op: 'removeVertex', id } : { op: 'upsertVertex', id, kind: [rule.kind], props: propsOf(rule, get) },
      )
    }
    const id = rule.id && !isBlank(get(rule.id)) ? idPrefix + get(rule.id) : undefined
    const measure = (field, read) => {
      if (field && get(field) === undefined && !removes) bad()
      return field && !isBlank(get(field)) ? read(get(field)) : undefined
    }
    const details = () => ({
      kind: rule.kind,
      time: measure(rule.time, TYPES.time),
      ...(removes ? { op: 'remove' } : { weight: measure(rule.weight, numberOf), props: propsOf(rule, get) }),
    })
    const ends = [rule.src, rule.dst].flatMap(({ field }) => list(field).map(get))
    if (ends.some(isBlank)) return removes && id ? [{ id, ...details() }] : []
    const isOneOfSeveral = ends.some(Array.isArray) || (rule.each && rule.id && at(item, rule.id) === undefined)
    const ownId = (src, dst) => {
      const text = `${id}/${src}/${dst}`
      const uses = used.push(text) && used.filter((other) => other === text).length
      return uses > 1 ? `${text}/${uses}` : text
    }
    return idsOf(rule.src, get).flatMap((src) =>
      idsOf(rule.dst, get).map((dst) => ({ src, dst, id: id && isOneOfSeveral ? ownId(src, dst) : id, ...details() })),
    )
  })
}

/** For a model whose edges are each of another kind. */
export function interpret({ time, edges, vertices }, events) {
  const result = { deltas: [], bad: 0, unmatched: 0 }
  const firstWithId = edges.find(({ id }) => id)
  for (const event of events) {
    try {
      const deltas = [
        ...edges.flatMap((rule) => applyRule({ time, ...rule }, event, rule === firstWithId ? '' : `${rule.kind}:`)),
        ...vertices.flatMap((rule) => applyRule(rule, event)),
      ]
      result.deltas.push(...deltas)
      if (deltas.length === 0) result.unmatched++
    } catch (error) {
      if (!(error instanceof Bad)) throw error
      result.bad++
    }
  }
  return result
}
