-- Posts a notice among the workers' leases, as a lease that has just ended.
-- KEYS[1]: the hash of leases. ARGV: the field, the text, and how long in ms to keep a hash that is new.
local time = redis.call('TIME')
local now = string.format('%.0f ', time[1] * 1000 + math.floor(time[2] / 1000))
redis.call('HSET', KEYS[1], ARGV[1], now .. now .. ARGV[2])
if redis.call('PTTL', KEYS[1]) < tonumber(ARGV[3]) then
  redis.call('PEXPIRE', KEYS[1], ARGV[3])
end
return 1
