#!lua
-- Keeps what a dry run gave, in place of the oldest if there are too many. A token begins with its time.
local token, preview, seconds, limit = unpack(ARGV, 4)

if field('generation') ~= generation then
    return
end
local tokens = redis.call('HKEYS', previews)
if #tokens >= tonumber(limit) then
    table.sort(tokens)
    redis.call('HDEL', previews, tokens[1])
end
redis.call('HSET', previews, token, preview)
redis.call('EXPIRE', previews, seconds)
