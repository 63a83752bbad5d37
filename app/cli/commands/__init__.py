"""The commands, and what they print. The command ``a-b`` is the function ``a_b_command``."""

# Each command with its module, as --help lists them: by user, and in the order of use.
COMMANDS = {
    "Commands for researchers, who measure routers": {
        "example": "generate",
        "generate": "generate",
        "convert": "generate",
        "solvers": "solve",
        "solve": "solve",
        "evaluate": "solve",
        "verify": "solve",
        "conform": "check",
        "compare": "compare",
        "report": "compare",
        "rerun": "compare",
        "check": "check",
        "tune": "tune",
        "falsify": "falsify",
        "sweep": "sweep",
        "gap-study": "check",
        "experiments": "studies",
    },
    "Commands for planners, who run a network": {
        "plan": "plan",
        "plot": "export",
        "stress": "plan",
        "bound": "studies",
        "compare-schedulers": "studies",
        "cycle": "export",
        "export": "export",
        "serve": "serve",
        "reroute": "reroute",
        "log": "export",
        "replan": "plan",
        "fit": "studies",
    },
}
