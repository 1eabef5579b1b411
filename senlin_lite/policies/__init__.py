"""The built-in policy types, each in a module or package of its own."""
