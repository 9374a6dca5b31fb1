"""`Simulation`, its `Result`, and the functions that make one or many runs in a call."""
