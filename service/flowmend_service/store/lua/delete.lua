#!lua flags=allow-oom
-- Removes a shop, if it is idle at revision `base` or `base` is 0. It works on a full server, being the way to make room.
local base = ARGV[4]

if field('generation') ~= generation then
    return 1
end
if base ~= '0' and (field('revision') ~= base or field('accepted') ~= field('applied')) then
    return 0
end
redis.call('UNLINK', unpack(KEYS))
announce({})
return 1
