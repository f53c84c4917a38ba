#!lua flags=no-writes
-- The head and, if one is kept, the last state at or before a revision (0 is the current one), with its revision.
-- The caller names a revision and a checkpoint that it knows (0 is none), and gets the summary of that revision too.
if field('generation') ~= generation then
    return {}
end
local current, known, checkpoint = count('revision'), tonumber(ARGV[5]), tonumber(ARGV[6])
if count('format') == 1 then
    return {read_head(), current, read_revision(current), {field('plan') or nil}, {}}
end
local number = ARGV[4] == '0' and current or last_state(tonumber(ARGV[4]))
if not number then
    return {read_head()}
end
return {read_head(), number, read_revision(number, known), (read_state(number, known, checkpoint)), read_summary(known)}
