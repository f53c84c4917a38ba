#!lua flags=allow-oom
-- Puts the next block in the place of its loose revisions, and drops the steps of the block before it, so that the
-- last events can always be taken back without a replay. Returns whether it did.
-- The last summary names its commit, so it shows that the block was made of the revisions that the store has now.
local block, last_summary, packed_summaries, packed = tonumber(ARGV[4]), unpack(ARGV, 5)
local last = (block + 1) * BLOCK

if field('generation') ~= generation or (count('sealed') or 0) ~= block * BLOCK or count('revision') <= last then
    return 0
end
if (redis.call('HGET', summaries, last) or '') ~= last_summary then
    return 0
end
upgrade()
if packed ~= '' then
    redis.call('HSET', blocks, block .. 's', packed_summaries, block, packed)
end
for number = last - BLOCK + 1, last do
    redis.call('HDEL', revisions, number)
    redis.call('HDEL', summaries, number)
    if (redis.call('HGET', states, number - BLOCK) or ''):byte() == STEP then
        redis.call('HDEL', states, number - BLOCK)
    end
end
redis.call('HSET', head, 'sealed', last)
return 1
