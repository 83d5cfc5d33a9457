"""One way of lowering for each kind of arithmetic."""
