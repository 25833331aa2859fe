-- Renews one worker's lease on connection slots, and takes or sheds some.
-- Times are Redis's, in milliseconds.
--
-- KEYS[1] is a hash:
--   v           format version
--   born        when the hash was made; a worker that knew another has seen Redis lose it
--   closed      no slot is taken before this time
--   w:<worker>  "<end of lease> <slots held> <slots occupied: those, and connections closing>
--               <1 if nothing is bound>"
--   s:<worker>  a standby: "<end of entry> <fewest slots that it would take> <passed_at>"
--
-- Older workers neither write nor read s: and the last figure of w:. The limit
-- rests on neither.
--
-- Returns {now, born, slots held, 1 if they were passed on, 1 if some may soon be free}.
-- It sets the worker's entries from the arguments alone, so it is safe to apply twice.
local key, worker, standby = KEYS[1], 'w:' .. ARGV[1], 's:' .. ARGV[1]
local max, want, min = tonumber(ARGV[2]), tonumber(ARGV[3]), tonumber(ARGV[4])
local had, open = tonumber(ARGV[5]), tonumber(ARGV[6])
local lease = tonumber(ARGV[7])
local known = tonumber(ARGV[8])   -- born, as the worker last saw it, or 0
local take_by = tonumber(ARGV[9]) -- a call that runs later than this takes nothing
local waits = ARGV[10] == '1'     -- the worker will ask again for slots that it lacks
local unbound = ARGV[11] == '1'
local useless = ARGV[12] == '1'   -- it has been unbound for too long
local passed_at = tonumber(ARGV[13]) -- when it last passed slots on, or 0 if bound since

local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
local stored = redis.call('HMGET', key, 'v', 'born', 'closed')
if stored[1] and stored[1] ~= '1' then
  return redis.error_reply('ERR the key has format ' .. stored[1] .. ' and this worker reads format 1: upgrade it')
end
local born, closed = tonumber(stored[2] or now), tonumber(stored[3] or 0)
if known ~= 0 and known ~= born then
  closed = now + lease -- time for every holder to register again
end
closed = math.min(closed, now + lease) -- further only if the clock was set back

local ttl = redis.call('PTTL', key)
local silence = ttl > 0 and 10 * lease - ttl or 0 -- since any worker's last call

local others_hold, others_occupy, soon = 0, 0, false
local need, need_before = math.huge, math.huge -- the least of any standby; of any that goes first
local fields = redis.call('HGETALL', key)
for i = 1, #fields, 2 do
  if string.sub(fields[i], 1, 2) == 'w:' and fields[i] ~= worker then
    local ends, holds, occupies, idle = string.match(fields[i + 1], '^(%d+) (%d+) (%d+) ?(%d*)')
    if ends and tonumber(ends) > now then
      others_hold, others_occupy = others_hold + tonumber(holds), others_occupy + tonumber(occupies)
      soon = soon or idle == '1'
    else
      redis.call('HDEL', key, fields[i])
      if silence > lease / 2 then -- Redis may have been away, unknown to a worker that is new
        closed = math.max(closed, now + lease / 2)
      end
    end
  elseif string.sub(fields[i], 1, 2) == 's:' and fields[i] ~= standby then
    local ends, needs, passed = string.match(fields[i + 1], '^(%d+) (%d+) (%d+)')
    if ends and tonumber(ends) > now and tonumber(ends) <= now + lease then
      need = math.min(need, tonumber(needs))
      if tonumber(passed) < passed_at then need_before = math.min(need_before, tonumber(needs)) end
    else
      redis.call('HDEL', key, fields[i])
    end
  end
end

-- Shedding goes by what the others hold, or all would shed for one excess.
-- Taking goes by what they occupy, so it waits for their connections to close.
local closing = math.max(0, open - had)
local held = math.min(had, want, max - others_hold)
local may_take, free = now >= closed and now <= take_by, max - others_occupy - closing
local passed = useless and held > 0 and now >= closed and need <= max - others_hold
if passed then
  held = 0
elseif may_take and need_before > free - had then -- whoever failed longest ago goes first
  held = math.max(held, math.min(want, free))
end
if held < min then held = 0 end

local occupied = math.max(held, had) + closing
if occupied > 0 then
  redis.call('HSET', key, worker, string.format('%.0f %.0f %.0f %d', now + lease, held, occupied, unbound and 1 or 0))
else
  redis.call('HDEL', key, worker)
end
-- A holder that has bound nothing has no use for more.
local waiting = waits and may_take and held < want and not (unbound and math.max(held, had) > 0)
if waiting then
  local ends = now + lease / 4 -- short, as the others wait for a standby that has died
  redis.call('HSET', key, standby, string.format('%.0f %.0f %.0f', ends, math.max(1, min - held), passed_at))
else
  redis.call('HDEL', key, standby)
end
redis.call('HSET', key, 'v', '1', 'born', string.format('%.0f', born), 'closed', string.format('%.0f', closed))
redis.call('PEXPIRE', key, 10 * lease)
return {now, born, held, passed and 1 or 0, waiting and soon and 1 or 0}
