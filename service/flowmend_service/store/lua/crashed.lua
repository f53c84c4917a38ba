#!lua flags=allow-oom
-- Counts a worker's death against the first entry without an outcome, unless the dead worker's task was done.
if field('generation') == generation and count('applied') < tonumber(ARGV[4]) then
    redis.call('HINCRBY', head, 'crashes', 1)
end
