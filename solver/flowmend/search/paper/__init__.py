"""`igwo-paper`: the algorithm of Xuan, Xiong and Cao (2025) as printed. Section numbers are the paper's."""

from flowmend.search.paper.generation import Settings
from flowmend.search.paper.pack import KERNELS, search

__all__ = ["KERNELS", "Settings", "search"]
