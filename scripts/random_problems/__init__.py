"""Problems drawn at random, each with an answer that is found without dsolve's solvers."""
