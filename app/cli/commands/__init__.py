"""The commands, and what they print. The command ``a-b`` is the function ``a_b_command``."""

# Only the module of the command that is run is imported.
MODULES = {
    "solve": ("solve", "evaluate", "solvers"),
    "generate": ("generate", "example"),
    "compare": ("compare", "report"),
    "check": ("check", "conform", "gap-study"),
    "plan": ("plan", "replan", "stress"),
    "reroute": ("reroute",),
    "export": ("export", "cycle", "plot", "log"),
    "studies": ("bound", "compare-schedulers", "experiments", "fit"),
    "serve": ("serve",),
}
