#!lua flags=allow-oom
-- Gives the entry after `applied` its outcome and, if it has one, its revision. Returns whether it did.
-- This version check is what makes an event count once, however many workers believe that it is theirs.
local applied, base, outcome, report, plan, body, summary, keep = unpack(ARGV, 4)

if field('generation') ~= generation or field('applied') ~= applied or field('revision') ~= base then
    return 0
end

local sequence = redis.call('HINCRBY', head, 'applied', 1)
redis.call('HSET', outcomes, sequence, outcome)
redis.call('HDEL', head, 'crashes')
if plan then
    add_revision(plan, body, summary, keep)
end
announce({applied = sequence, report = report})
return 1
