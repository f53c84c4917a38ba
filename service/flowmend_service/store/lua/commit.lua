#!lua flags=allow-oom
-- Settles the entry after `applied`, or a run of entries from there. Returns whether it did.
-- This check is what makes an event count once, however many workers believe that it is theirs. It names the commit
-- and each entry, and not only their numbers, which a store that has lost its last writes gives out again.
local applied, base, digests = unpack(ARGV, 4, 6)

if field('generation') ~= generation or field('applied') ~= applied or version() ~= base then
    return 0
end
for each = 1, #digests / 40 do
    if redis.sha1hex(redis.call('HGET', log, applied + each) or '') ~= digests:sub(40 * each - 39, 40 * each) then
        return 0
    end
end
upgrade()
settle(7)
return 1
