#!lua
-- Adds records that were read from the history of an earlier format, unless the shop has newer ones.
if field('generation') ~= generation or field('recovered') then
    return
end
shelve(cjson.decode(ARGV[5]))
for at = 6, #ARGV, 2 do
    redis.call('HSETNX', orders, ARGV[at], ARGV[at + 1])
end
if ARGV[4] == '1' then
    upgrade()
    redis.call('HSET', head, 'recovered', 1)
end
