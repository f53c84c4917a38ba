"""Public suites of scheduling instances, and a race with PyJobShop on them."""
