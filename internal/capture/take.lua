-- Takes batches from a capture's list, and makes or renews it. Its first item is empty, and keeps it in being.
-- KEYS[1]: the list. ARGV: the most batches to take, and the list's time to live in ms.
-- Returns the batches, oldest first.
local batches = redis.call('LRANGE', KEYS[1], 1, ARGV[1])
redis.call('LTRIM', KEYS[1], #batches + 1, -1)
redis.call('LPUSH', KEYS[1], '')
redis.call('PEXPIRE', KEYS[1], ARGV[2])
return batches
