#!lua flags=allow-oom
-- Stores a checkpoint again, whole, if the shop is still at the version that it was taken from. Returns whether it did.
local base, number, record = unpack(ARGV, 4, 6)

if field('generation') ~= generation or version() ~= base then
    return 0
end
redis.call('HSET', states, number, record)
return 1
