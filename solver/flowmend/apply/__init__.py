"""Apply: gives a shop and its events their meaning, and works out what has happened by the clock."""
