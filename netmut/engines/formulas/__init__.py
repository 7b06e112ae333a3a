"""A model's formulas as machine code, and the rate computation that every engine shares."""
