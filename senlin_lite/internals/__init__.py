"""The only code that touches the private parts of libraries, with a module for each library.

``setup.cfg`` caps the version of each, and ``tests/unit/internals/`` fails when a part that we use
changes. Before you raise a cap, run those tests on the new version.
"""
