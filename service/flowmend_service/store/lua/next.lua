#!lua flags=no-writes
-- The first entry without an outcome, with all that a worker needs to begin on it.
if field('generation') ~= generation then
    return {}
end
if field('accepted') == field('applied') then
    return {}
end
local entry = redis.call('HGET', log, count('applied') + 1) or '' -- One that is missing is then found to be damaged.
return {read_head(), entry, redis.call('TIME'), redis.call('HKEYS', attempts), redis.call('EXISTS', previews)}
