-- Renews one worker's lease on connection slots, and takes or sheds some.
-- Times are Redis's, in milliseconds.
--
-- KEYS[1] is a hash:
--   v           format version
--   born        when the hash was made; a worker that knew another has seen Redis lose it
--   closed      no slot is taken before this time
--   w:<worker>  "<end of lease> <slots held> <slots occupied: those, and connections closing>"
--
-- Returns {now, born, slots held}. It sets the worker's entry from the arguments
-- alone, so it is safe to apply twice.
local key, worker = KEYS[1], 'w:' .. ARGV[1]
local max, want, min = tonumber(ARGV[2]), tonumber(ARGV[3]), tonumber(ARGV[4])
local had, open = tonumber(ARGV[5]), tonumber(ARGV[6])
local lease = tonumber(ARGV[7])
local known = tonumber(ARGV[8])   -- born, as the worker last saw it, or 0
local take_by = tonumber(ARGV[9]) -- a call that runs later than this takes nothing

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

local others_hold, others_occupy = 0, 0
local fields = redis.call('HGETALL', key)
for i = 1, #fields, 2 do
  if string.sub(fields[i], 1, 2) == 'w:' and fields[i] ~= worker then
    local ends, holds, occupies = string.match(fields[i + 1], '^(%d+) (%d+) (%d+)')
    if ends and tonumber(ends) > now then
      others_hold, others_occupy = others_hold + tonumber(holds), others_occupy + tonumber(occupies)
    else
      redis.call('HDEL', key, fields[i])
      if silence > lease / 2 then -- Redis may have been away, unknown to a worker that is new
        closed = math.max(closed, now + lease / 2)
      end
    end
  end
end

-- Shedding goes by what the others hold, or all would shed for one excess.
-- Taking goes by what they occupy, so it waits for their connections to close.
local closing = math.max(0, open - had)
local held = math.min(had, want, max - others_hold)
if now >= closed and now <= take_by then
  held = math.max(held, math.min(want, max - others_occupy - closing))
end
if held < min then held = 0 end

local occupied = math.max(held, had) + closing
if occupied > 0 then
  redis.call('HSET', key, worker, string.format('%.0f %.0f %.0f', now + lease, held, occupied))
else
  redis.call('HDEL', key, worker)
end
redis.call('HSET', key, 'v', '1', 'born', string.format('%.0f', born), 'closed', string.format('%.0f', closed))
redis.call('PEXPIRE', key, 10 * lease)
return {now, born, held}
