"""What labels and numbers mean, in the main European languages. Parsers raise ValueError with the cause."""
