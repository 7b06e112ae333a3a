"""Two scenarios on the same random draws, and the effect of what differs between them."""
