-- Put in front of every script: a shop's keys, the three arguments that all take, and what they share.
local head, log, outcomes, ids, revisions, summaries, blocks, states, retracts, attempts, previews = unpack(KEYS)
local orders, shelves, undo = unpack(KEYS, 12)
local SHOP_KEYS, FORMAT, BLOCK = 14, 3, 32
local PLAIN, DELTA, DIFFERENCE, STEP = 1, 3, 6, string.byte('s') -- First bytes: see codec.py and states.py.
local channel, shop, generation = unpack(ARGV, 1, 3)

local function field(name)
    return redis.call('HGET', head, name)
end

local function count(name)
    return tonumber(field(name))
end

-- For tallies that no plan depends on. Unlike HINCRBY, it cannot fail on a damaged one and leave a commit half made.
local function tally(name, more)
    redis.call('HSET', head, name, (count(name) or 0) + more)
end

local function read_head()
    return redis.call('HMGET', head, 'format', 'generation', 'fingerprint', 'revision', 'oldest', 'accepted', 'applied',
        'commit', 'sealed', 'lapses', 'improving')
end

local function version()
    return field('revision') .. '-' .. (field('commit') or '')
end

local function is_idle_at(base)
    return version() == base and field('accepted') == field('applied')
end

-- Only a wake-up call, which may be refused: listeners read the truth from the keys, and look again by themselves.
local function announce(news)
    news.shop, news.generation = shop, generation
    redis.pcall('PUBLISH', channel, cjson.encode(news))
end

local function begin_reach(cause)
    redis.call('HSET', head, 'reach', count('applied') + 1, 'reach_cause', cause, 'reach_posts', 0)
end

-- Brings a shop of an earlier format up to date, before the first write that an earlier release could not read.
local function upgrade()
    local format = count('format')
    if format == 1 then
        redis.call('HSET', states, field('revision'), field('plan'))
        redis.call('HDEL', head, 'plan', 'crashes')
        begin_reach('upgraded')
    end
    if format < FORMAT then
        redis.call('HSET', head, 'format', FORMAT)
    end
end

local function shelve(names)
    for shelf, more in pairs(names) do
        redis.call('HSET', shelves, shelf, (redis.call('HGET', shelves, shelf) or '') .. more)
    end
end

-- Makes a revision current. Those beyond the last `keep` (0 keeps all) are hidden here, and dropped by trim.lua.
-- The arguments begin at ARGV[at], and end with the name and record of each order that it retires or brings back.
local function add_revision(at)
    local about, state, body, summary = unpack(ARGV, at, at + 3)
    about = cjson.decode(about)
    local number = redis.call('HINCRBY', head, 'revision', 1)
    local oldest = about.keep > 0 and math.max(count('oldest'), number - about.keep + 1) or count('oldest')
    redis.call('HSET', head, 'commit', about.commit, 'lapses', about.lapses, 'oldest', oldest)
    if about.improve == 'begin' then
        redis.call('HSET', head, 'improving', field('applied'))
    elseif about.improve == 'end' then
        redis.call('HDEL', head, 'improving')
    end
    redis.call('HSET', states, number, state)
    redis.call('HSET', revisions, number, body)
    redis.call('HSET', summaries, number, summary)
    shelve(about.shelves)
    for each = at + 4, #ARGV, 2 do
        local name, record = ARGV[each], ARGV[each + 1]
        redis.call('HSET', undo, number .. ':' .. name, redis.call('HGET', orders, name) or '')
        if record == '' then
            redis.call('HDEL', orders, name)
        else
            redis.call('HSET', orders, name, record)
        end
    end
end

-- Gives the entries after `applied` their outcomes and, if they have one, their revision. The arguments begin at
-- ARGV[at] with the number of outcomes.
local function settle(at)
    local entries = tonumber(ARGV[at])
    local report, links, posts, about = unpack(ARGV, at + entries + 1, at + entries + 4)
    local sequence = redis.call('HINCRBY', head, 'applied', entries)
    for each = 1, entries do
        redis.call('HSET', outcomes, sequence - entries + each, ARGV[at + each])
    end
    redis.call('UNLINK', attempts)
    if about then
        add_revision(at + entries + 4)
        tally('reach_posts', posts)
    end
    local failed = cjson.decode(report).failed
    if failed > 0 then
        tally('failed', failed)
    end
    if links ~= '' then
        redis.call('HSET', retracts, sequence, links)
    end
    announce({first = sequence - entries + 1, applied = sequence, report = report})
end

-- A revision's summary, or those of its block. Nothing, if they are missing.
local function read_summary(number)
    local loose = redis.call('HGET', summaries, number)
    local sealed = not loose and redis.call('HGET', blocks, math.floor((number - 1) / BLOCK) .. 's')
    return loose and {'loose', loose} or sealed and {'sealed', sealed} or {}
end

-- A revision's block, or its summary and then its record with each one that it rests on, back to the revision that is
-- `known` to the caller. Nothing, if a part is missing.
local function read_revision(number, known)
    local summary = redis.call('HGET', summaries, number)
    if not summary then
        local block = math.floor((number - 1) / BLOCK)
        local sealed = redis.call('HMGET', blocks, block .. 's', block)
        return sealed[1] and sealed[2] and {'sealed', sealed[1], sealed[2]} or {}
    end
    local found = {'loose', summary}
    repeat
        local record = redis.call('HGET', revisions, number)
        if not record then
            return {}
        end
        found[#found + 1], number = record, number - 1
    until number == known or (record:byte() ~= DELTA and record:byte() ~= DIFFERENCE)
    return found
end

-- The last revision, at or before `number`, whose state is kept. Each block begins with a checkpoint.
local function last_state(number)
    for each = number, math.max(1, number - BLOCK + 1), -1 do
        if redis.call('HEXISTS', states, each) == 1 then
            return each
        end
    end
end

-- A state's record with each one that it rests on, and the number of the last of them. Nothing, if one is missing.
-- The caller may have two of them already.
local function read_state(number, known, checkpoint)
    local chain = {}
    while true do
        local record = redis.call('HGET', states, number)
        if not record or #record < 5 then
            return {}
        end
        chain[#chain + 1] = record
        local base = record:byte() == PLAIN and 0 or struct.unpack('>I4', record, 2)
        if base == 0 or base == known or base == checkpoint then
            return chain, number
        elseif base >= number then -- Only damage points forward, and a script that went in circles would stop the store.
            return {}
        end
        number = base
    end
end
