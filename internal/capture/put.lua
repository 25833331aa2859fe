-- Adds a batch to a capture's list, which only the command makes and keeps alive.
-- KEYS[1]: the list. ARGV: the batch, and the most batches that may wait.
-- Returns 1 if it was added, 0 if the list is full, and -1 if there is none.
if redis.call('EXISTS', KEYS[1]) == 0 then
  return -1
end
if redis.call('LINDEX', KEYS[1], ARGV[2]) then
  return 0
end
redis.call('RPUSH', KEYS[1], ARGV[1])
return 1
