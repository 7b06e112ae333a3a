"""Plant-pollinator networks: reading, describing and generating them."""
