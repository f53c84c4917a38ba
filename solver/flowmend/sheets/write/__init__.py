"""From revisions and the template to files."""
