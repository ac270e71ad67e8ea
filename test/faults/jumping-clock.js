// Preloaded into a job with `node --import`. The clock is a day ahead from one SIGUSR2 until the next.
const { now } = Date
let ahead = 0
Date.now = () => now() + ahead
process.on('SIGUSR2', () => {
  ahead = ahead === 0 ? 86_400_000 : 0
})
