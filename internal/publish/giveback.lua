-- Removes records from a destination's stream, and ends its lease.
-- KEYS: the index, the stream. ARGV: the destination's name, the time to live in ms, the records' ids.
if #ARGV > 2 then
  redis.call('XDEL', KEYS[2], unpack(ARGV, 3))
end
redis.call('ZADD', KEYS[1], 'XX', 0, ARGV[1])
return 0
