"""A shop's orders over their whole life, for whoever keeps them: storing, reading, and reporting on a period."""
