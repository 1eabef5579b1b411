"""Everything that reaches outside: Keystone sessions, trusts, and URLs that users choose.

The client libraries are slow to import, so they are imported when first needed.
"""
