"""Policy types, a module each."""
