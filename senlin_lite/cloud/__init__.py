"""Everything that reaches outside: Keystone sessions, trusts, and URLs that users choose.

The client libraries are slow to import, so they are imported when first needed. Always import
openstacksdk with a plain ``import openstack``: threads that import different submodules of it at
the same time break each other's import.
"""
