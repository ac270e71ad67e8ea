// Synthetic payments. People pay merchants (60%), their own circle of 50 (37%) or anyone, and every 5,000 payments a
// cycle of large sums or a fan-in is planted.
export const DAY = 864e5
const START = Date.parse('2026-01-01T00:00:00Z')
const CIRCLE = 50
const CHANNELS = ['card', 'wallet', 'transfer']

/** @param {number} n */
function mix(n) {
  const a = Math.imul(n ^ (n >>> 16), 0x85ebca6b)
  const b = Math.imul(a ^ (a >>> 13), 0xc2b2ae35)
  return (b ^ (b >>> 16)) >>> 0
}
const BYTES = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, '0'))
/** @param {number} n */
const hex = (n) => BYTES[n >>> 24] + BYTES[(n >>> 16) & 255] + BYTES[(n >>> 8) & 255] + BYTES[n & 255]

/**
 * A different UUID for each number and kind.
 * @param {number} n
 * @param {number} kind
 */
function uuid(n, kind) {
  const a = mix(n ^ mix(kind))
  const [b, c, d] = [1, 2, 3].map((part) => hex(mix(a + mix(4 * kind + part))))
  return `${hex(a)}-${b.slice(0, 4)}-4${b.slice(5)}-a${c.slice(1, 4)}-${c.slice(4)}${d}`
}

/**
 * @typedef {{ isCycle: boolean, payments: number[], last: number }} Planted The `at` of its payments, and its last account.
 * @typedef {object} Payment
 * @property {number} at
 * @property {number} time
 * @property {number} from
 * @property {number} to
 * @property {number} amount
 * @property {string} channel
 * @property {string} device
 * @property {Planted} [completes] The planted pattern whose last payment it is.
 */

/**
 * An endless stream in time order, whose first `count` payments span 14 days. Accounts are numbers here.
 * @param {number} count
 * @returns {Generator<Payment, never>}
 */
export function* payments(count) {
  let state = mix(1)
  const random = () => {
    state = (state + 0x9e3779b9) | 0
    return mix(state) / 2 ** 32
  }
  const below = (/** @type {number} */ n, skew = 1) => Math.floor(n * random() ** skew)
  const people = CIRCLE * Math.max(2, Math.round(count / 10 / CIRCLE))
  const merchants = Math.ceil(people / 50)
  /** @type {Map<number, number[]>} */
  const planted = new Map()
  /** @type {Map<number, Planted>} */
  const completed = new Map()

  function ordinary() {
    const from = below(people, 1.5)
    const amount = Math.exp(1 + 8 * random() * random())
    const kind = random()
    if (kind < 0.6) return [from, people + below(merchants, 4), amount]
    if (kind < 0.97) return [from, from - (from % CIRCLE) + ((from + 1 + below(CIRCLE - 1, 3)) % CIRCLE), amount]
    return [from, below(people), amount]
  }

  /**
   * Three to six accounts pass a large sum round, or twelve pay one, within half a day and from one device.
   * @param {number} start
   */
  function plant(start) {
    const isCycle = random() < 0.5
    const accounts = Array.from({ length: isCycle ? 3 + below(4) : 13 }, () => below(people))
    const steps = isCycle ? accounts.length : 12
    /** @type {number[]} */
    const places = []
    for (let step = 0, at = start; step < steps; step++) {
      at += 1 + below(count / 28 / steps)
      while (planted.has(at)) at++
      const to = isCycle ? accounts[(step + 1) % steps] : accounts[12]
      planted.set(at, [accounts[step], to, isCycle ? 9500 * 0.98 ** step : 900 + 99 * random(), accounts[0]])
      places.push(at)
    }
    completed.set(places[steps - 1], { isCycle, payments: places, last: accounts[accounts.length - 1] })
  }

  for (let at = 0; ; at++) {
    if (at % 5000 === 0) plant(at)
    const [from, to, amount, owner = from] = planted.get(at) ?? ordinary()
    const completes = completed.get(at)
    planted.delete(at)
    completed.delete(at)
    yield {
      at,
      time: Math.trunc(START + (14 * DAY * at) / count),
      from,
      to,
      amount: Math.round(100 * amount) / 100,
      channel: CHANNELS[to >= people ? below(2) : 2],
      device: random() < 0.02 ? 'unknown' : `d-${hex(mix(2 * owner + below(2, 4) + 1))}`,
      completes,
    }
  }
}

/** @param {number} number */
export const accountId = (number) => uuid(number, 3)

/** @param {number} at */
export const paymentId = (at) => uuid(at, 2)

/** @param {Payment} payment */
function plain({ at, time, from, to, amount, channel, device }) {
  const currency = from % 5 === 0 ? 'USD' : 'EUR'
  const ends = { from: accountId(from), to: accountId(to) }
  return { id: paymentId(at), time: new Date(time).toISOString(), ...ends, amount, currency, channel, device }
}

/**
 * With prefixed ids, nesting, an optional field and amounts as text.
 * @param {Payment} payment
 */
function nested(payment) {
  const { id, time, from, to, amount, currency, channel, device } = plain(payment)
  return {
    id: `pay_${id.replaceAll('-', '')}`,
    time,
    payer: { id: `acct_${from}`, ...(device !== 'unknown' && { device }) },
    payee: { id: `acct_${to}` },
    amount: amount.toFixed(2),
    currency,
    channel,
  }
}

/** The forms that a payment takes as JSON. */
export const SHAPES = { plain, nested }
