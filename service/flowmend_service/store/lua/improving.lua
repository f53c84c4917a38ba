#!lua
-- Changes who improves a shop's plan, unless that has changed since it was read. Returns whether it did.
local was, now = unpack(ARGV, 4, 5)

if field('generation') ~= generation or field('improving') ~= was then
    return 0
end
redis.call('HSET', head, 'improving', now)
return 1
