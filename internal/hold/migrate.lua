-- Removes entries from one of format version 1's retry queues, and unlists the queue if it is then empty.
-- KEYS: the index, the queue. ARGV: the queue's name, then the values.
for i = 2, #ARGV do
  redis.call('ZREM', KEYS[2], ARGV[i])
end
if redis.call('EXISTS', KEYS[2]) == 0 then
  redis.call('ZREM', KEYS[1], ARGV[1])
end
return 0
