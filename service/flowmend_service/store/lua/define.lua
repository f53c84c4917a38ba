#!lua
-- Makes a shop (`base` is empty) or replaces the definition of one that is idle at the version `base`.
-- Returns whether it did, and the head as it is afterwards.
local base, fingerprint = unpack(ARGV, 4, 5)

if base == '' then
    if redis.call('EXISTS', head) == 1 then
        return {0, read_head()}
    end
    redis.call('HSET', head, 'format', FORMAT, 'id', shop, 'generation', generation,
        'revision', 0, 'oldest', 1, 'accepted', 0, 'applied', 0)
elseif field('generation') ~= generation or not is_idle_at(base) then
    return {0, read_head()}
end

upgrade()
redis.call('HSET', head, 'fingerprint', fingerprint, 'recovered', 1)
redis.call('HDEL', head, 'told')
redis.call('UNLINK', retracts, orders, shelves, undo)
add_revision(6)
begin_reach('replaced')
announce({})
return {1, read_head()}
