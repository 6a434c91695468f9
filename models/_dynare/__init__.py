"""The reader of Dynare's files: from their text to an `EquilibriumModel`."""
