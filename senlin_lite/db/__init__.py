"""Tables, migrations and queries. All SQL lives here."""
