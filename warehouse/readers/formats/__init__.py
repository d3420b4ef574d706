"""One module a file format, each ending in sheets or tables for the shared path."""
