"""Value iteration for a program with controls or several states, but no options or ages.

Such a program has first-order conditions too, which give its steady state and its Euler errors.
"""
