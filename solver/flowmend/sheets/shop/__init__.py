"""From tables to a shop's document, or to a patch of one."""
