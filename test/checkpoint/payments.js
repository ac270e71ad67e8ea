// The records behind the fixture `checkpoint-v2-payments`, which release 17bc2dc wrote. They must never change.
const uuid = (kind, number) => `${number.toString(16).padStart(8, '0')}-${kind}abc-4def-8123-0123456789ab`

export const PAYMENTS = Array.from({ length: 5000 }, (_, at) => ({
  id: uuid(0, at),
  src: uuid(1, at % 700),
  dst: uuid(2, (at * 7) % 90),
  time: Date.UTC(2026, 0, 1) + at * 1000,
  weight: 1 + (at % 400) / 4,
  props: { currency: at % 3 ? 'EUR' : 'USD', device: `d-${at % 50}`, ...(at % 100 === 0 && { tags: [at, 'é'] }) },
}))

export const GRAPH = { window: '4000s', weighted: true }
