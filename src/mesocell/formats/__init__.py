"""What the reader and the writer of a file format share."""
