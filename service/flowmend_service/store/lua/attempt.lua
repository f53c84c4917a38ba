#!lua flags=allow-oom
-- Notes that a worker begins on the entry after `applied`.
if field('generation') == generation and field('applied') == ARGV[4] then
    redis.call('HSET', attempts, ARGV[5], 1)
end
