#!lua
-- Adds an entry to the log under all its ids, unless one of them is known. Returns a verdict and a number.
local entry, base, limit = unpack(ARGV, 4, 6)

if field('generation') ~= generation then
    return {'missing', 0}
end
for i = 7, #ARGV do
    local known = redis.call('HGET', ids, ARGV[i])
    if known then
        return {'known', tonumber(known)}
    end
end
local pending = count('accepted') - count('applied')
if base ~= '0' and (field('revision') ~= base or pending > 0) then
    return {'stale', count('revision')}
end
if pending >= tonumber(limit) then
    return {'full', pending}
end

local sequence = redis.call('HINCRBY', head, 'accepted', 1)
redis.call('HSET', log, sequence, entry)
for i = 7, #ARGV do
    redis.call('HSET', ids, ARGV[i], sequence)
end
announce({accepted = sequence})
return {'added', sequence}
