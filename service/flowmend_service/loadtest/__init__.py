"""A load test: posters that behave like an MES, and pollers that behave like operators' screens."""
