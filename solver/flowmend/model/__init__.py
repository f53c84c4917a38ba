"""What a shop is, in exact time: the plant, its machines' hours, the working plan and its objective."""
