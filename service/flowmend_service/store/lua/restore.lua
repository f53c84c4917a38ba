#!lua
-- Puts staged copies in the place of a shop's keys, all at once. Returns the generation that was there, if any.
local replace = ARGV[4] == '1'

local before = field('generation')
if before == generation or (before and not replace) then
    return before
end
for i = 1, SHOP_KEYS do
    redis.call('UNLINK', KEYS[i])
    if redis.call('EXISTS', KEYS[SHOP_KEYS + i]) == 1 then
        redis.call('RENAME', KEYS[SHOP_KEYS + i], KEYS[i])
        redis.call('PERSIST', KEYS[i])
    end
end
announce({})
return before
