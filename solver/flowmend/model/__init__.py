"""What a shop is, in exact time: the plant, its jobs, the facts about them, the working plan and its objective."""
