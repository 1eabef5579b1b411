"""The REST API. It reads from the database, and asks an engine for every change."""
