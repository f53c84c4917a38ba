#!lua flags=no-writes
-- The head, what it takes to read one revision, and the summary of the one that the caller knows (0 is none).
if field('generation') ~= generation then
    return {}
end
local number, known = tonumber(ARGV[4]), tonumber(ARGV[5])
return {read_head(), number <= count('revision') and read_revision(number, known) or {}, read_summary(known)}
