#!lua
-- Makes a shop (`base` is 0) or replaces the definition of one that is idle at revision `base`.
-- Returns whether it did, and the head as it is afterwards.
local base, format, fingerprint, plan, body, summary, keep = unpack(ARGV, 4)

if base == '0' then
    if redis.call('EXISTS', head) == 1 then
        return {0, read_head()}
    end
    redis.call('HSET', head, 'format', format, 'id', shop, 'generation', generation,
        'revision', 0, 'oldest', 1, 'accepted', 0, 'applied', 0)
elseif field('generation') ~= generation or field('revision') ~= base or field('accepted') ~= field('applied') then
    return {0, read_head()}
end

redis.call('HSET', head, 'fingerprint', fingerprint)
add_revision(plan, body, summary, keep)
announce({})
return {1, read_head()}
