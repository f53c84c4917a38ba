-- Put in front of every script: a shop's keys, the three arguments that all take, and what they share.
local head, log, outcomes, ids, revisions, summaries, previews = unpack(KEYS)
local SHOP_KEYS = 7
local channel, shop, generation = unpack(ARGV, 1, 3)

local function field(name)
    return redis.call('HGET', head, name)
end

local function count(name)
    return tonumber(field(name))
end

local function read_head()
    return redis.call('HMGET', head, 'format', 'generation', 'fingerprint', 'revision', 'oldest', 'accepted', 'applied')
end

-- Only a wake-up call: listeners read the truth from the keys, and look again by themselves if none comes.
local function announce(news)
    news.shop, news.generation = shop, generation
    redis.call('PUBLISH', channel, cjson.encode(news))
end

-- Makes a revision current, and drops those beyond the last `keep` (0 keeps all), a bounded number at a time.
local function add_revision(plan, body, summary, keep)
    local number = redis.call('HINCRBY', head, 'revision', 1)
    redis.call('HSET', head, 'plan', plan)
    redis.call('HSET', revisions, number, body)
    redis.call('HSET', summaries, number, summary)
    redis.call('UNLINK', previews)
    keep = tonumber(keep)
    if keep > 0 then
        local oldest = count('oldest')
        for old = oldest, math.min(number - keep, oldest + 999) do
            redis.call('HDEL', revisions, old)
            redis.call('HDEL', summaries, old)
            redis.call('HSET', head, 'oldest', old + 1)
        end
    end
end
