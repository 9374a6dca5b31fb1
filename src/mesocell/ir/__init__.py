"""What a model and a result are: immutable data, free of any format or solver."""
