#!lua flags=allow-oom
-- Notes the version that a webhook's address has taken, if one is given, and leases the sending of what is left to
-- `process` for `seconds`. Returns the head and the cursor, or nothing if the lease is another's.
local address, process, seconds, sent = unpack(ARGV, 4, 7)
local cursor, lease = 'sent:' .. address, 'sending:' .. address

if field('generation') ~= generation then
    return {}
end
local time = redis.call('TIME')
local now = time[1] + time[2] / 1e6
local holder, ends = string.match(field(lease) or '', '(%S+) (%S+)')
if holder and holder ~= process and (tonumber(ends) or 0) > now then
    return {}
end
if sent ~= '' and holder == process then
    redis.call('HSET', head, cursor, sent)
end
local place = field(cursor) or field('restored_after') or '0'
if place ~= version() and tonumber(seconds) > 0 then
    redis.call('HSET', head, lease, string.format('%s %.3f', process, now + seconds))
elseif holder then
    redis.call('HDEL', head, lease)
end
return {read_head(), place}
