#!lua flags=no-writes
-- The summary and the record of each revision of a block that is not sealed yet, all as they are at one instant.
if field('generation') ~= generation then
    return {}
end
local block, found = tonumber(ARGV[4]), {}
for number = block * BLOCK + 1, (block + 1) * BLOCK do
    found[#found + 1] = {redis.call('HGET', summaries, number), redis.call('HGET', revisions, number)}
end
return found
