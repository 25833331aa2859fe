-- Puts entries at the ends of retry queues, and lists the queues that are not listed.
-- KEYS: the registry, an index, then a queue for each entry.
-- ARGV: the index's name, the time to live in ms, then the queue's name, its due time and the value for each entry.
for i = 3, #KEYS do
  local at = 3 * (i - 2)
  redis.call('RPUSH', KEYS[i], ARGV[at + 2])
  if KEYS[i] ~= KEYS[i - 1] then
    redis.call('PEXPIRE', KEYS[i], ARGV[2])
    redis.call('ZADD', KEYS[2], 'NX', ARGV[at + 1], ARGV[at])
  end
end
redis.call('SADD', KEYS[1], ARGV[1])
redis.call('PEXPIRE', KEYS[1], ARGV[2])
redis.call('PEXPIRE', KEYS[2], ARGV[2])
return 0
