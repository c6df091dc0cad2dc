"""The database: SQLite for one worker, PostgreSQL for any number."""
