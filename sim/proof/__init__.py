"""What the provers of generated code have in common."""
