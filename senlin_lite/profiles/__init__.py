"""The built-in profile types, each in a module or package of its own."""
