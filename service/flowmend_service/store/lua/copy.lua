#!lua flags=no-writes
-- For a backup: all of a shop that may still change, as it is at one instant. That is its head, states and retracts,
-- and the revisions of the block that is being filled.
if field('generation') ~= generation then
    return {}
end
local last, loose = count('revision'), {}
for number = last - (last - 1) % BLOCK, last do
    loose[#loose + 1] = {redis.call('HGET', revisions, number), redis.call('HGET', summaries, number)}
end
return {redis.call('HGETALL', head), redis.call('HGETALL', states), redis.call('HGETALL', retracts), loose}
