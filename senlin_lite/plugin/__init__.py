"""What a profile, policy or hook type is made of, and the catalog of the installed ones.

A package adds a type with an entry point, named as the type, in the group
``senlin_lite.profiles``, ``senlin_lite.policies`` or ``senlin_lite.hooks``.
"""
