"""`whatif`: write a baseline and an action as two scenarios, and compare them."""
