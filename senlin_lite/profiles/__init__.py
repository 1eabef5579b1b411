"""Profile types, a module or package each."""
