#!lua flags=allow-oom
-- Makes a webhook's address begin with the current revision, unless it has begun.
if field('generation') == generation then
    redis.call('HSETNX', head, 'sent:' .. ARGV[4], count('revision') - 1)
end
