-- Ends reads of retry queues: removes the entries that are done, and sets when each queue is next due.
-- KEYS: the registry, an index, then the queues.
-- ARGV: the index's name, the time to live in ms, then for each queue: its name, its due time, a
-- character for each entry that was read ("1" if it is done), and the nonce of the last of them.
for i = 3, #KEYS do
  local queue, at = KEYS[i], 4 * (i - 3) + 3
  local done, nonce = ARGV[at + 2], ARGV[at + 3]
  -- Entries join only at the end, so if the last is in its place, nobody has removed any before it.
  if string.find(done, '1') and string.sub(redis.call('LINDEX', queue, #done - 1) or '', 1, #nonce) == nonce then
    local read = string.find(done, '0') and redis.call('LRANGE', queue, 0, #done - 1) or {}
    redis.call('LTRIM', queue, #done, -1)
    for n = #read, 1, -1 do
      if string.sub(done, n, n) == '0' then
        redis.call('LPUSH', queue, read[n])
      end
    end
  end
  if redis.call('PEXPIRE', queue, ARGV[2]) == 0 then
    redis.call('ZREM', KEYS[2], ARGV[at])
  else
    redis.call('ZADD', KEYS[2], ARGV[at + 1], ARGV[at])
  end
end
if redis.call('PEXPIRE', KEYS[2], ARGV[2]) == 0 then
  redis.call('SREM', KEYS[1], ARGV[1])
else
  redis.call('SADD', KEYS[1], ARGV[1])
  redis.call('PEXPIRE', KEYS[1], ARGV[2])
end
return 0
