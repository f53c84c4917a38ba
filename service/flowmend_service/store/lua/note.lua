#!lua
-- Sets a field of the head that no plan depends on.
if field('generation') == generation then
    redis.call('HSET', head, ARGV[4], ARGV[5])
end
