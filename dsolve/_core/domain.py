"""The search for a domain that holds the economy."""

from collections.abc import Callable

from dsolve._support.progress import report


def search_domain[AnyResult, AnyDomain](
    first: AnyResult,
    revise: Callable[[AnyResult], AnyDomain | None],
    solve_on: Callable[[AnyDomain, AnyResult], AnyResult],
    most_rounds: int,
) -> tuple[AnyResult, bool]:
    """Solve on a domain, see where the policy leads, and move the domain there until it stays.

    `revise` knows the domain's shape. It gives a better one, or None if the last will do. The
    result is the last solution, and whether its domain did.
    """
    solved = first
    for _ in range(most_rounds):
        if (domain := revise(solved)) is None:
            return solved, True
        report("moving the domain")
        solved = solve_on(domain, solved)
    return solved, False
