"""The ``senlin-lite`` command, a module per subcommand."""
