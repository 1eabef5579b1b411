"""Policy types, a module or package each."""
