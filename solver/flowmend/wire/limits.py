"""The largest input that is accepted."""

JOBS = 10_000
MACHINES = 1_000
STAGES = 200
STEPS = 500
"""Of one job or product."""
OPERATIONS = 300_000
CHOICES = 20_000_000
"""Pairs of an operation and a machine that can run it."""
PRODUCTS = 5_000
RESOURCES = 2_000
UNITS = 1_000
"""Of one resource."""
NEEDS = 8
"""Of one step or machine."""
CANDIDATES = 100
"""Of one `any`."""
TEAMS = 20
"""Of one resource's `staffing`."""
MATERIALS = 5_000
RECEIPTS = 5_000
"""Of one material."""
USES = 200
"""Of one step."""
STOPS = 50_000
CALENDARS = 100
SHIFTS = 50
HOLIDAYS = 5_000
FAMILIES = 1_000
EVENTS_AT_ONCE = 1_000
ID_LENGTH = 128
NESTING = 16
JSON_ITEMS = 1_000_000
JSON_MEMBERS = 5_000
"""Of one object."""
BUDGET_SECONDS = 300
ITERATIONS = 100_000
THREADS = 256
HORIZON_YEARS = 100
MAGNITUDE = 1e15
"""Of a weight, a power or a time as it is written."""
SLOWDOWN = 1_000
PROBLEMS = 100
"""How many problems one error lists."""
