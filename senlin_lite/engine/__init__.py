"""The engine: it turns requests into actions and drives them to their end.

``requests/`` admits what the API asks for, ``actions/`` says what each action does, ``machine``
runs those steps in transactions, and ``runner`` and ``outbox`` do the work that they leave.
"""
