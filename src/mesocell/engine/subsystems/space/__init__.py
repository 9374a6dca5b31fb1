"""Chemistry in the elements of a geometry."""
