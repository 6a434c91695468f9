"""One period's conditions, given the expectations of tomorrow's terms."""
