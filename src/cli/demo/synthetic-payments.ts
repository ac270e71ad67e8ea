import { setTimeout as sleep } from 'node:timers/promises'

interface Payment {
  src: string
  dst: string
  weight: number
}

const STEP = 100
const CUSTOMERS = 30_000
const SHOPS = 200

/**
 * Made-up payments, about 2,000 a second for `duration` milliseconds. Customers pay shops and their own households.
 * Every second or two a ring of mules starts passing money round, and some rings cash out at a shop.
 */
export async function* syntheticPayments(duration: number): AsyncIterable<Payment> {
  const random = seededRandom(7)
  const below = (limit: number) => Math.floor(random() * limit)
  const amount = (typical: number) => Math.round(typical * (0.2 + 2 * random() ** 2) * 100) / 100
  // Cubed, so that a few shops take most of the trade.
  const shop = () => `shop-${1 + Math.floor(SHOPS * random() ** 3)}`
  let rings: { name: string; size: number; payments: number; cashesOut: boolean }[] = []
  let ringCount = 0

  for (let elapsed = 0; elapsed < duration; elapsed += STEP) {
    const trade = 170 + 50 * Math.sin(elapsed / 9000)
    for (let count = 0; count < trade; count++)
      yield { src: `customer-${below(CUSTOMERS)}`, dst: shop(), weight: amount(40) }
    for (let count = 0; count < 8; count++) {
      const [household, payer] = [below(400), below(2)]
      yield { src: `home-${household}-${payer + 1}`, dst: `home-${household}-${2 - payer}`, weight: amount(25) }
    }
    if (random() < 0.07)
      rings.push({ name: `ring-${++ringCount}`, size: 6 + below(20), payments: 0, cashesOut: random() < 0.5 })
    for (const ring of rings) {
      const mule = (index: number) => `${ring.name}-mule-${1 + (index % ring.size)}`
      // Two arcs of the ring grow side by side until they meet.
      const payer = (ring.payments >> 1) + (ring.payments++ % 2) * (ring.size >> 1)
      yield { src: mule(payer), dst: mule(payer + 1), weight: amount(9000) }
      if (ring.cashesOut && ring.payments === 2 * ring.size) yield { src: mule(0), dst: shop(), weight: amount(50_000) }
    }
    rings = rings.filter(({ payments, size }) => payments < 3 * size)
    await sleep(STEP)
  }
}

/** From 0 up to 1, by the minimal standard generator. */
function seededRandom(seed: number): () => number {
  let state = seed
  return () => {
    state = (state * 48_271) % 2_147_483_647
    return state / 2_147_483_647
  }
}
