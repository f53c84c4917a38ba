#!lua
-- Keeps the plan that a dry run gave, as long as the revision that it started from is current.
local base, name, plan, seconds, limit = unpack(ARGV, 4)

if field('generation') ~= generation or version() ~= base then
    return
end
if redis.call('HLEN', previews) >= tonumber(limit) then
    redis.call('HDEL', previews, redis.call('HRANDFIELD', previews))
end
redis.call('HSET', previews, name, plan)
redis.call('EXPIRE', previews, seconds)
