"""The two kinds of process, `serve` and `worker`: what each is made of, and how it starts and stops."""
