#!lua flags=allow-oom
-- Removes a shop, if it is idle at the version `base` or `base` is empty. It works on a full server, to make room.
local base = ARGV[4]

if field('generation') ~= generation then
    return 1
end
if base ~= '' and not is_idle_at(base) then
    return 0
end
redis.call('UNLINK', unpack(KEYS))
announce({})
return 1
