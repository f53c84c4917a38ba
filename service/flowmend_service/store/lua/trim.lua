#!lua flags=allow-oom
-- Moves the start of a retract's reach up to entry `first`. Drops the states that revision `number` does not rest on,
-- what their commits overwrote, and the blocks that lie before both those states and the oldest revision that
-- readers may ask for.
local change = cjson.decode(ARGV[4])

if field('generation') ~= generation or count('reach') ~= change.was or redis.call('HLEN', retracts) ~= change.links then
    return
end
if change.first > change.was then
    redis.call('HSET', head, 'reach', change.first, 'reach_cause', 'aged')
    tally('reach_posts', -change.dropped)
end

local start = last_state(change.number)
if not start then
    return
end
local _, root = read_state(start)
if not root then
    return
end
for _, number in ipairs(redis.call('HKEYS', states)) do
    if tonumber(number) < root then
        redis.call('HDEL', states, number)
    end
end
for _, name in ipairs(redis.call('HKEYS', undo)) do
    if tonumber(name:match('^%d+')) <= root then
        redis.call('HDEL', undo, name)
    end
end
local block = math.floor((math.min(root, count('oldest')) - 1) / BLOCK) - 1
while redis.call('HDEL', blocks, block, block .. 's') > 0 do
    block = block - 1
end
