"""One way of lowering for each kind of arithmetic that a target can declare."""
