export { isRedisUrl, parseRedisUrl } from './address.js'
export { connectRedis, execAll, keyPrefix, RedisConnection } from './connect.js'
export { STOP_POLL_MS, type StopFlagWatch, stopFlagKey, watchStopFlag } from './stop-flag.js'
