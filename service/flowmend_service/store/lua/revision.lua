#!lua flags=no-writes
-- The head, and what it takes to read one revision.
if field('generation') ~= generation then
    return {}
end
local number = tonumber(ARGV[4])
return {read_head(), number <= count('revision') and read_revision(number) or {}}
