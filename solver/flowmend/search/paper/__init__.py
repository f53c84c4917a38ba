"""`igwo-paper`: the algorithm of Xuan, Xiong and Cao (2025) as printed. Section numbers are the paper's.

Where its text leaves a point open, we read it so:

- Total delay: the words fit both the sum over jobs and the growth of the makespan, which are the terms `delay` and
  `makespan_delay`.
- An available parallel machine is one of the same factory and stage that can run the job and is not down. It may be
  busy. In a right shift the operation resumes, and ends later by the length of the breakdown.
- FS and KS are kept by job and by operation, so they follow their operations when OS changes.
- NEH orders the jobs, for factories and machines drawn at random.
- In a crossover each operation brings its machine from the parent that it comes from, and a job's first operation
  brings the factory. Both children are decoded. A child or a mutant replaces the follower only if it is better.
- Tabu search runs once a generation. Each step tries one neighbour by each move, and skips a move that was tried in
  the last five steps.
- A machine number out of range wraps round. Only machines that can run the job are numbered.
"""

from flowmend.search.paper.generation import Settings
from flowmend.search.paper.pack import KERNELS, search

__all__ = ["KERNELS", "Settings", "search"]
