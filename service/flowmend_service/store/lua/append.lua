#!lua
-- Adds an entry to the log under all its ids, unless one of them is known, and settles it if its outcome comes along.
-- Returns a verdict and a number.
local entry, names, base, limit, is_settled = unpack(ARGV, 4, 8)
names = cjson.decode(names)

if field('generation') ~= generation then
    return {'missing', 0}
end
for _, name in ipairs(names) do
    local known = redis.call('HGET', ids, name)
    if known then
        return tonumber(known) and {'known', tonumber(known)} or {'damaged', 0}
    end
end
if base ~= '' and not is_idle_at(base) then
    return {'stale', count('revision')}
end
local pending = count('accepted') - count('applied')
if pending >= tonumber(limit) then
    return {'full', pending}
end

local sequence = redis.call('HINCRBY', head, 'accepted', 1)
upgrade()
redis.call('HSET', log, sequence, entry)
for _, name in ipairs(names) do
    redis.call('HSET', ids, name, sequence)
end
if is_settled then
    settle(8)
else
    announce({accepted = sequence})
end
return {'added', sequence}
