/*
 * KEYS[1] of every script is the hash `sink`:
 *   version, job, content, run, epoch   who writes here
 *   since      when this run first claimed the sink, by the server's clock, which tells a later run from an earlier
 *   writer     the sink object that claimed it
 *   session    new with every claim, so that a command from before it does nothing, however late it comes
 *   step       the last of the session's numbered calls of WRITE, so that none runs twice or after a gap
 *   batch      the last batch committed
 *   state      `whole`, `torn` (to be rebuilt), `foreign` (holds another run) or `unknown` (the hash was missing)
 *   tally      the sizes of the graph's keys after the last WRITE, which shows when one has been evicted or deleted
 *   appended   how many records of the open batch are already in the `records` or `matches` stream
 *   process    the owner's process, as JSON
 *   earlier    while the state is `foreign`: the run whose output the keys hold
 *   kept:RUN   the batch, state, appended and tally of a run whose keys are kept aside, as JSON
 *   expected   the tally that keys which have just been brought back must have
 */
const PRELUDE = `
local meta, run, epoch, since = KEYS[1], ARGV[1], tonumber(ARGV[2]), tonumber(ARGV[3])
local prefix = string.sub(meta, 1, -5)
local held, fields = {}, redis.call('HGETALL', meta)
for i = 1, #fields, 2 do held[fields[i]] = fields[i + 1] end

local function superseded()
  if held.run == run then return tonumber(held.epoch) > epoch end
  return held.run and since > 0 and tonumber(held.since) > since
end

local function tally()
  if held.content ~= 'graph' then return '' end
  local sizes = {}
  local function count(command, name) sizes[#sizes + 1] = tostring(redis.call(command, prefix .. name)) end
  count('EXISTS', 'summary') count('ZCARD', 'ranks') count('HLEN', 'component')
  count('ZCARD', 'sizes') count('HLEN', 'labels') count('HLEN', 'props')
  local names = redis.call('SMEMBERS', prefix .. 'values')
  table.sort(names)
  for _, name in ipairs(names) do count('HLEN', 'values:' .. name) end
  names = redis.call('SMEMBERS', prefix .. 'queries')
  table.sort(names)
  for _, name in ipairs(names) do count('HLEN', 'query:' .. name .. ':rows') end
  return table.concat(sizes, ' ')
end
`

/** ARGV after the owner: version, job, content, writer, session, process. Gives a refusal, or what the sink holds. */
export const CLAIM = `${PRELUDE}
local version, job, content, writer, session, process = unpack(ARGV, 4)
if held.version and tonumber(held.version) > tonumber(version) then return { 'too-new', held.version } end
if held.job and held.job ~= job then return { 'other-job', held.job } end
if superseded() then return { 'superseded' } end
if held.run == run and tonumber(held.epoch) == epoch and held.writer ~= writer then return { 'shared' } end

-- A full Redis refuses a script only at its first write, and never for a deletion. A claim must get through to clear it.
redis.call('HDEL', meta, 'expected')
if held.run ~= run then
  if held.run and held.state ~= 'foreign' and held.state ~= 'unknown' then
    held.earlier = held.run
    local kept = cjson.encode({ held.batch, held.state, held.appended, held.expected or held.tally })
    redis.call('HSET', meta, 'earlier', held.run, 'kept:' .. held.run, kept)
  end
  local time = redis.call('TIME')
  held.since = since > 0 and ARGV[3] or string.format('%d%06d', time[1], time[2])
  held.state, held.batch, held.appended = held.run and 'foreign' or 'unknown', '0', '0'
elseif held.state == 'whole' and (held.expected or held.tally) ~= tally() then
  held.state = 'torn'
end
held.content = content
redis.call('HSET', meta, 'version', version, 'job', job, 'content', content, 'run', run, 'epoch', ARGV[2],
  'since', held.since, 'writer', writer, 'session', session, 'step', 0, 'batch', held.batch, 'state', held.state,
  'tally', tally(), 'appended', held.appended, 'process', process)
return { held.state, held.batch, held.since, held.appended, held.earlier }
`

/**
 * ARGV after the owner: session, step, the last batch committed, and the commands as JSON, each a list of its name, the
 * index of its key and its arguments. `EXPECT` checks the size of a set. `MOVE` renames a key if it exists, and `GROUPS`
 * gives a stream the consumer groups of another. Both take the index of their second key.
 */
export const WRITE = `${PRELUDE}
local step = tonumber(ARGV[5])
if superseded() then return 'superseded' end
if held.session ~= ARGV[4] then return 'lost' end
if step <= tonumber(held.step) then return 'ok' end
if step ~= held.step + 1 or held.batch ~= ARGV[6] or held.tally ~= tally() then return 'lost' end

-- A group goes back to before its oldest pending entry, so that it gets again what it had not acknowledged.
local function copyGroups(from, to)
  for _, fields in ipairs(redis.call('XINFO', 'GROUPS', from)) do
    local group = {}
    for i = 1, #fields, 2 do group[fields[i]] = fields[i + 1] end
    local last = group['last-delivered-id']
    if group.pending > 0 then
      local before = redis.call('XREVRANGE', from, '(' .. redis.call('XPENDING', from, group.name)[2], '-', 'COUNT', 1)
      last = before[1] and before[1][1] or '0'
    end
    redis.call('XGROUP', 'CREATE', to, group.name, last, 'MKSTREAM')
  end
end

local commands = cjson.decode(ARGV[7])
-- As in CLAIM: a call that begins by deleting gets into a full Redis.
if commands[1][1] == 'UNLINK' or (commands[1][1] == 'HDEL' and commands[1][2] == 1) then redis.call('HDEL', meta, '') end

-- A script that fails is not rolled back, so no call may follow this one unless it reaches its end.
redis.call('HSET', meta, 'step', -1)
for _, command in ipairs(commands) do
  local verb, key = command[1], KEYS[command[2]]
  if verb == 'MOVE' then
    if redis.call('EXISTS', key) == 1 then redis.call('RENAME', key, KEYS[tonumber(command[3])]) end
  elseif verb == 'GROUPS' then
    copyGroups(key, KEYS[tonumber(command[3])])
  elseif verb ~= 'EXPECT' then
    redis.call(verb, key, unpack(command, 3))
  elseif redis.call('SCARD', key) ~= tonumber(command[3]) then
    redis.call('HSET', meta, 'state', 'torn')
    return 'lost'
  end
end
redis.call('HSET', meta, 'step', ARGV[5], 'tally', tally())
return 'ok'
`

/**
 * KEYS[2] is `status`. ARGV after the owner: the status and its lifetime, or nothing to withdraw it. Gives `emptied` if
 * the hash `sink` is gone.
 */
export const HEARTBEAT = `
local held = redis.call('HMGET', KEYS[1], 'run', 'epoch')
if held[1] and (held[1] ~= ARGV[1] or held[2] ~= ARGV[2]) then return end
if ARGV[4] then redis.call('SET', KEYS[2], ARGV[4], 'PX', ARGV[5]) else redis.call('DEL', KEYS[2]) end
if not held[1] then return 'emptied' end
`

/** In a script, so that a cluster runs it on the node that holds the sink. */
export const SCAN = "return redis.call('SCAN', ARGV[1], 'MATCH', ARGV[2], 'COUNT', 2000)"

/** Likewise. ARGV is a command that reads KEYS[1], and its further arguments. */
export const READ = 'return redis.call(ARGV[1], KEYS[1], unpack(ARGV, 2))'
