"""What can be found exhaustively for one plant and one pollinator."""
