#!lua flags=no-writes
-- The head and, if one is kept, the last state at or before a revision (0 is the current one), with its revision.
if field('generation') ~= generation then
    return {}
end
local current = count('revision')
if count('format') == 1 then
    return {read_head(), current, read_revision(current), {field('plan') or nil}}
end
local number = ARGV[4] == '0' and current or last_state(tonumber(ARGV[4]))
if not number then
    return {read_head()}
end
return {read_head(), number, read_revision(number), (read_state(number))}
