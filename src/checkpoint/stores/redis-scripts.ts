import { keyPrefix, stopFlagKey } from '../../clients/redis/index.js'

/** `head` is a hash of the lease and the manifest, `sizes` a hash of each file's size, and a file a list of buffers. */
export function checkpointKeys(job: string) {
  const prefix = `${keyPrefix(job)}checkpoint:`
  return {
    head: `${prefix}head`,
    sizes: `${prefix}sizes`,
    notes: `${prefix}notes`,
    stop: stopFlagKey(job),
    file: (name: string) => prefix + name,
  }
}

export type CheckpointKeys = ReturnType<typeof checkpointKeys>

/** What a script answers in place of its result, which is never negative. */
export const TAKEN_OVER = -1
export const LOST_WRITES = -2

// Every script gets the keys head, sizes and stop, and the arguments epoch, owner and writes, before its own.
// A full Redis refuses a script only at its first write, and never for a deletion. `evenIfFull` uses that to let
// small writes through, without which a job could neither keep its lease nor free any space.
const PRELUDE = `
local head, sizes, stop = KEYS[1], KEYS[2], KEYS[3]
local mine, epoch = tonumber(ARGV[1]), tonumber(redis.call('HGET', head, 'epoch') or 0)
local function evenIfFull() redis.call('HDEL', head, '') end
local function own()
  evenIfFull()
  redis.call('HSET', head, 'epoch', ARGV[1], 'owner', ARGV[2], 'writes', 0, 'revision', 0)
end`

// An epoch below the owner's means that Redis has forgotten the claim.
const AS_OWNER = `${PRELUDE}
if epoch > mine then return ${TAKEN_OVER} end
if epoch < mine then own() end`

// Writes are counted. A count below the last one acknowledged means that Redis has gone back in time.
const AS_WRITER = `${AS_OWNER}
local writes = tonumber(redis.call('HGET', head, 'writes'))
if writes < tonumber(ARGV[3]) then return ${LOST_WRITES} end
local function counted() return redis.call('HINCRBY', head, 'writes', 1) end`

/** Takes the previous epoch. */
export const CLAIM = `${PRELUDE}
if epoch == mine and redis.call('HGET', head, 'owner') == ARGV[2] then return 1 end
if epoch ~= tonumber(ARGV[4]) then return 0 end
own()
redis.call('HSET', head, 'renewedAt', ARGV[5])
return 1`

/** Takes the time. */
export const RENEW = `${AS_OWNER}
evenIfFull()
redis.call('HSET', head, 'renewedAt', ARGV[4])
return redis.call('EXISTS', stop)`

/** Takes the file's key, then its name, its size before and after, 1 to write even if Redis is full, and the buffers. */
export const APPEND = `${AS_WRITER}
local size = tonumber(redis.call('HGET', sizes, ARGV[4]) or 0)
if size > 0 and redis.call('EXISTS', KEYS[4]) == 0 then return ${LOST_WRITES} end
if size >= tonumber(ARGV[6]) then return writes end
if size ~= tonumber(ARGV[5]) then return ${LOST_WRITES} end
if ARGV[7] == '1' then evenIfFull() end
redis.call('RPUSH', KEYS[4], unpack(ARGV, 8))
redis.call('HSET', sizes, ARGV[4], ARGV[6])
return counted()`

/** Takes the text and its revision. */
export const WRITE_MANIFEST = `${AS_WRITER}
if tonumber(redis.call('HGET', head, 'revision')) >= tonumber(ARGV[5]) then return writes end
evenIfFull()
redis.call('HSET', head, 'manifest', ARGV[4], 'revision', ARGV[5])
return counted()`

export const VERIFY = `${AS_WRITER}
return writes`

/** Takes the file's key, then its name. */
export const REMOVE = `${AS_WRITER}
redis.call('DEL', KEYS[4])
redis.call('HDEL', sizes, ARGV[4])
return writes`

export const CLEAR_STOP_FLAG = `${AS_OWNER}
return redis.call('DEL', stop)`

/** Takes 1 if the whole job stops. */
export const RELEASE = `${AS_OWNER}
redis.call('HDEL', head, 'owner')
if ARGV[4] == '0' then return 0 end
redis.call('HSET', head, 'stoppedBy', ARGV[1])
return redis.call('DEL', stop)`

/** Has the key `notes` alone, and takes a name and any text. Deleting first gets the write into a full Redis. */
export const WRITE_NOTE = `
redis.call('HDEL', KEYS[1], ARGV[1])
if ARGV[2] then redis.call('HSET', KEYS[1], ARGV[1], ARGV[2]) end`
