"""Models made from plain functions, for tests that need many of them."""

from dsolve import models

METHODS = ["collocation", "vfi", "gmm"]


def choice_model(reward, bounds, law=None, beta=0.96):
    members = {"reward": reward, "bounds": bounds, "law": law, "beta": beta}
    return type("Mine", (models.ChoiceModel,), members)()


def mean_of(solution, name):
    return solution.moments().frame.loc[name, "mean"]
