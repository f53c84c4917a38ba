#!lua
-- Replaces the marks of what has been told, if they and the shop's version are as the caller read them.
local base, was, marks = unpack(ARGV, 4, 6)

if field('generation') ~= generation or version() ~= base or (field('told') or '') ~= was then
    return 0
end
redis.call('HSET', head, 'told', marks)
return 1
