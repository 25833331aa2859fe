-- Leases a destination's stream and reads its first records. A stream that is empty is dropped.
-- KEYS: the index, the stream. ARGV: the destination's name, the time to live in ms, now, the end of
-- the lease, the most records, the most bytes.
-- Returns nothing if it was empty. Otherwise its length and its first id, and then, unless another
-- worker has the lease, the id and value of each record.
local length = redis.call('XLEN', KEYS[2])
if length == 0 then
  redis.call('DEL', KEYS[2])
  redis.call('ZREM', KEYS[1], ARGV[1])
  return {}
end
local entries = redis.call('XRANGE', KEYS[2], '-', '+', 'COUNT', 1)
local reply = {tostring(length), entries[1][1]}
if tonumber(redis.call('ZSCORE', KEYS[1], ARGV[1]) or 0) > tonumber(ARGV[3]) then
  return reply
end
redis.call('ZADD', KEYS[1], ARGV[4], ARGV[1])
redis.call('PEXPIRE', KEYS[1], ARGV[2])
redis.call('PEXPIRE', KEYS[2], ARGV[2])
local left, budget = tonumber(ARGV[5]), tonumber(ARGV[6])
while #entries > 0 do
  for _, entry in ipairs(entries) do
    reply[#reply + 1] = entry[1]
    reply[#reply + 1] = entry[2][2]
    left, budget = left - 1, budget - #entry[2][2]
    if left == 0 or budget <= 0 then
      return reply
    end
  end
  entries = redis.call('XRANGE', KEYS[2], '(' .. entries[#entries][1], '+', 'COUNT', math.min(32, left))
end
return reply
