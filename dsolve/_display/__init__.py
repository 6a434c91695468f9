"""Tables, and the look of figures."""
