"""A model's Euler equation as moment conditions."""
