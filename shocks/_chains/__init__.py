"""The Markov chain, with its report, its figure and its files."""
