"""What is particular to PostgreSQL. psycopg is an extra, so it is imported only to use a server."""
