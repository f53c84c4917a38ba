"""From grids to tables: which table a grid holds, what its columns mean, and which rows are data."""
