"""What each family of actions does, as steps and plans. ``engine.steps`` explains those."""
