-- One worker's exchange with its account's rate. Times are Redis's, in microseconds.
--
-- KEYS[1] is a hash:
--   v           format version
--   booked      the moment of the last token handed out
--   large       for each recent part that took a whole run, newest first:
--               "<booked before it> <first token> <last token> <tokens>;"
--   brake       what throttling has taught the fleet; opaque here
--   w:<worker>  "<time> <parts accepted in the second before it> <time of the latest>"
--
-- Returns {now, first token or 0, booked, accepted, latest, brake}.
-- Applied twice, it books tokens that nobody spends.
local key, worker = KEYS[1], 'w:' .. ARGV[1]
local tokens, interval = tonumber(ARGV[2]), tonumber(ARGV[3]) / 1000 -- given in nanoseconds
local seen = tonumber(ARGV[4])     -- booked, as the worker last saw it
local unused = tonumber(ARGV[5])   -- the worker's last token, if it lapsed
local accepted = tonumber(ARGV[6]) -- by this worker, in the last second
local latest = tonumber(ARGV[7])   -- when the last of those was
local census = ARGV[8] == '1'      -- whether to return those two for the whole fleet
local old_brake, new_brake = ARGV[9], ARGV[10]
local whole = ARGV[11] == '1'      -- the tokens are for one part, which leaves at the first
local most = tonumber(ARGV[12])    -- tokens in any one second

local SECOND = 1000000
local HORIZON = 3 * SECOND -- no run starts further ahead, so a new rate soon applies

local time = redis.call('TIME')
local now = time[1] * SECOND + time[2]
local stored = redis.call('HMGET', key, 'v', 'booked', 'brake', 'large')
if stored[1] and stored[1] ~= '1' then
  return redis.error_reply('ERR the key has format ' .. stored[1] .. ' and this worker reads format 1: upgrade it')
end
local booked, brake = tonumber(stored[2] or 0), stored[3] or ''
local was = booked

local function write(field, value)
  local added = redis.call('HSET', key, field, value)
  if not stored[1] then redis.call('HSET', key, 'v', '1') end
  -- The last token must be remembered for an interval, however long that is.
  redis.call('PEXPIRE', key, string.format('%.0f', 60000 + (math.max(0, booked - now) + interval) / 1000))
  return added == 1
end

if booked == 0 and seen > now - 10 * SECOND then
  -- Redis has lost the key, and workers may hold tokens that this one never saw.
  booked = math.max(seen, now) + SECOND / 2
end
booked = math.min(booked, now + HORIZON + SECOND) -- further only if the clock was set back

local span, large = most * interval, {}
for before, from, to, n in string.gmatch(stored[4] or '', '(%d+) (%d+) (%d+) (%d+);') do
  local part = {before = tonumber(before), from = tonumber(from), to = tonumber(to), n = tonumber(n)}
  if part.to + span > now and part.from <= now + HORIZON + SECOND + span then
    large[#large + 1] = part
    booked = math.max(booked, part.to) -- its tokens may reach past the bound above
  end
end

-- Returns when the token left that has `later` tokens after it, up to `last`. All of
-- the timetable counts as used, but for the gaps that large parts left before them.
local function left_at(last, later)
  for _, part in ipairs(large) do
    local between = math.max(0, math.floor((last - part.to + 1) / interval))
    if later < between then break end
    if later < between + part.n then return part.from end
    last, later = part.before, later - between - part.n
  end
  return last - later * interval
end

local first = 0
if tokens > 0 then
  local start = math.max(now, math.ceil(booked + interval))
  if unused == booked then start = math.max(now, booked) end
  if start <= now + HORIZON then
    local before = booked
    if unused == booked then before = math.max(0, math.ceil(booked - interval)) end
    if whole then
      start = math.max(start, math.ceil(left_at(before, math.max(0, most - tokens)) + span))
    end
    first, booked = start, math.ceil(start + (tokens - 1) * interval)
    if whole then
      local text = string.format('%.0f %.0f %.0f %.0f;', before, first, booked, tokens)
      for _, part in ipairs(large) do
        text = text .. string.format('%.0f %.0f %.0f %.0f;', part.before, part.from, part.to, part.n)
      end
      write('large', text)
    end
  end
end
if booked ~= was then write('booked', string.format('%.0f', booked)) end

if new_brake ~= '' and brake == old_brake then
  brake = new_brake
  write('brake', brake)
end

-- A worker's first report also clears out those of workers that have gone.
local joined = accepted > 0 and write(worker, string.format('%.0f %.0f %.0f', now, accepted, latest))
if census or joined then
  local fields = redis.call('HGETALL', key)
  for i = 1, #fields, 2 do
    if string.sub(fields[i], 1, 2) == 'w:' and fields[i] ~= worker then
      local at, count, last = string.match(fields[i + 1], '^(%d+) (%d+) (%d+)')
      if not at or math.abs(now - tonumber(at)) > SECOND / 2 then
        redis.call('HDEL', key, fields[i])
      elseif census then
        accepted, latest = accepted + tonumber(count), math.max(latest, tonumber(last))
      end
    end
  end
end

return {now, first, booked, accepted, latest, brake}
