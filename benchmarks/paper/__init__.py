"""The experiment of Xuan, Xiong and Cao (2025), sections 3.4 and 3.5."""
