#!lua
-- Puts staged copies in the place of a shop's keys, all at once, if each has as many fields as were written to it:
-- a server that evicts keys may have taken some. Returns a verdict, and the generation that was there, if any.
local replace = ARGV[4] == '1'

local before = field('generation')
if before == generation then
    return {'done', ''}
end
if before and not replace then
    return {'taken', before}
end
for i = 1, SHOP_KEYS do
    if redis.call('HLEN', KEYS[SHOP_KEYS + i]) ~= tonumber(ARGV[4 + i]) then
        return {'evicted', ''}
    end
end
for i = 1, SHOP_KEYS do
    redis.call('UNLINK', KEYS[i])
    if redis.call('EXISTS', KEYS[SHOP_KEYS + i]) == 1 then
        redis.call('RENAME', KEYS[SHOP_KEYS + i], KEYS[i])
        redis.call('PERSIST', KEYS[i])
    end
end
announce({})
return {'done', before or ''}
