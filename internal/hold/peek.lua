-- Returns the first entries of each retry queue. Once the bytes are used up, the rest get fewer or none.
-- KEYS: the queues. ARGV: the most bytes, then the most entries for each queue.
local fronts, left = {}, tonumber(ARGV[1])
for i, queue in ipairs(KEYS) do
  local front, wanted = {}, tonumber(ARGV[i + 1])
  while #front < wanted and left > 0 do
    local values = redis.call('LRANGE', queue, #front, math.min(wanted, #front + 32) - 1)
    for _, value in ipairs(values) do
      front[#front + 1] = value
      left = left - #value
    end
    if #values < 32 then
      break
    end
  end
  fronts[i] = front
end
return fronts
