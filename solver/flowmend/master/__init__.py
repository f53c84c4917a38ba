"""Master data: from a shop as users write it to the model, and back; and changes to it."""
