"""The live page of ``openstack cluster console``, and the server on loopback that feeds it.

``server`` decides who may ask. ``routes`` lists what they may ask for: the ``readings``,
``rollouts`` and ``removals``, which ``feeds`` shares and paces, and the ``buttons``. All of them go
by the API's fields, and only pass its prose on. The page itself is in ``static/``.
"""
