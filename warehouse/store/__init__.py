"""Tables, versioned writes, releases and publishing: the only code that knows the database."""
