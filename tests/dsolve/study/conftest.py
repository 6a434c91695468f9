import pytest

import dsolve


@pytest.fixture(scope="session")
def economy():
    return dsolve.solve(dsolve.models.ChristianoEichenbaum(), "mm", n=9)


@pytest.fixture(scope="session")
def tree():
    return dsolve.solve(dsolve.models.LucasTree(), "rouwenhorst", n=9)
