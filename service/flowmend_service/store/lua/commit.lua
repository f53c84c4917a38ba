#!lua flags=allow-oom
-- Settles the entry after `applied`. Returns whether it did.
-- This check is what makes an event count once, however many workers believe that it is theirs. It names the commit
-- and the entry, and not only their numbers, which a store that has lost its last writes gives out again.
local applied, base, digest = unpack(ARGV, 4, 6)

if field('generation') ~= generation or field('applied') ~= applied or version() ~= base then
    return 0
end
if redis.sha1hex(redis.call('HGET', log, applied + 1) or '') ~= digest then
    return 0
end
upgrade()
settle(unpack(ARGV, 7))
return 1
