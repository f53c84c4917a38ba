"""From one cell to a number, a duration or a date. Each function raises ValueError with advice."""
