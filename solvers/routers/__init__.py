"""The built-in routers: a module or package each, named as the solver, that exports ``SOLVER``.

Importing one is cheap. Its back end is imported in ``warm_up``.
"""
