-- Puts records at the end of a destination's stream, and lists the stream in the index.
-- KEYS: the index, the stream. ARGV: the destination's name, the time to live in ms, the records.
for i = 3, #ARGV do
  redis.call('XADD', KEYS[2], '*', 'r', ARGV[i])
end
redis.call('ZADD', KEYS[1], 'NX', 0, ARGV[1])
redis.call('PEXPIRE', KEYS[1], ARGV[2])
redis.call('PEXPIRE', KEYS[2], ARGV[2])
return 0
