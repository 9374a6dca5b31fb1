"""Questions about a model that are not a time course: steady states and flux balance."""
