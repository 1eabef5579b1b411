"""What every engine does from time to time, besides running actions and delivering messages.

Each module here has a ``LONGEST_SLEEP``, and a ``build(surroundings, transact, threads)`` that
gives the ``tick`` of its loop. ``Txn.wake`` takes the module's name.
"""
