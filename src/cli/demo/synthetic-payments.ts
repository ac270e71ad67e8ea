import { setTimeout as sleep } from 'node:timers/promises'

export interface Payment {
  id: string
  time: number
  user: string
  /** It goes to another user, or else to a shop. */
  to?: string
  shop?: string
  amount: number
  device: string
  card: string
}

type Unsent = Omit<Payment, 'id' | 'time'>

const STEP = 100
const STEPS_A_RING = 40
const CUSTOMERS = 30_000
/** So many of them live in twos. */
const PARTNERS = 1000
const SHOPS = 200
/** Its number is that of no household or ring. */
const KIOSK = -1

/** Eight hex digits, which differ for each number and tell nothing about it. */
function idOf(number: number, salt: number): string {
  const mixed = Math.imul(number + salt * 0x1000000, 0x9e3779b1)
  return (Math.imul(mixed ^ (mixed >>> 15), 0x85ebca6b) >>> 0).toString(16).padStart(8, '0')
}

const userOf = (number: number) => idOf(number, 1)
const payer = (user: number, device: number, card: number) => ({
  user: userOf(user),
  device: idOf(device, 2),
  card: idOf(card, 3),
})

/**
 * Made-up payments, about 2,000 a second for `duration` milliseconds. Customers pay shops and each other, some from a
 * partner's device or a public kiosk. Every four seconds a ring of mules sets to work.
 */
export async function* syntheticPayments(duration: number): AsyncIterable<Payment> {
  const random = seededRandom(7)
  const below = (limit: number) => Math.floor(random() * limit)
  const between = (least: number, most: number) => Math.round(100 * (least + (most - least) * random() ** 2)) / 100

  function ordinary(): Unsent {
    const customer = below(CUSTOMERS)
    // Cubed, so that a few shops take most of the trade.
    const payee =
      random() < 0.9 ? { shop: `${1 + Math.floor(SHOPS * random() ** 3)}` } : { to: userOf(below(CUSTOMERS)) }
    const ownDevice = customer < PARTNERS ? customer >> 1 : customer
    return { ...payer(customer, random() < 0.04 ? KIOSK : ownDevice, customer), ...payee, amount: between(8, 90) }
  }

  /** They share three devices and a few cards. Each pays the first just under 1,000, and some pass the sum round. */
  function ring(first: number): Unsent[] {
    const [size, hops, sum] = [11 + below(6), 3 + below(4), 7000 + 10 * below(280)]
    const pay = (from: number, to: number, amount: number) => ({
      ...payer(first + from, first + (from % 3), first + (from >> 2)),
      ...{ to: userOf(first + to), amount },
    })
    return [
      ...Array.from({ length: size }, (_, mule) => pay(mule + 1, 0, between(900, 999))),
      ...Array.from({ length: hops }, (_, mule) => pay(mule, (mule + 1) % hops, sum - 150 * mule)),
    ]
  }

  const start = Date.now()
  let planted: Unsent[] = []
  let count = 0
  for (let step = 0; step * STEP < duration; step++) {
    if (step % STEPS_A_RING === 0) planted = ring(CUSTOMERS + step)
    const trade = Array.from({ length: 180 + 50 * Math.sin(step / 90) }, ordinary)
    for (const payment of [...trade, ...planted.splice(0, 1)]) {
      yield { id: `p${++count}`, time: start + step * STEP, ...payment }
    }
    await sleep(Math.max(0, start + (step + 1) * STEP - Date.now()))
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
