"""What a run of whole vehicles leaves, and all that follows from it."""
