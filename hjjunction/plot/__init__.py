"""Pictures. Each function draws on the Matplotlib axes that it is given, or on new ones, and returns them."""

from hjjunction._lazy import lazy_names

__getattr__, __dir__ = lazy_names(
    __name__,
    {
        "hamiltonian": "_hj",
        "solution": "_hj",
        "gradients": "_hj",
        "graph": "_maps",
        "network": "_maps",
        "animation": "_maps",
        "diagram": "_curves",
        "density": "_curves",
        "cumulative": "_curves",
        "totals": "_curves",
        "network_diagram": "_curves",
        "space_time": "_routes",
        "label_surface": "_routes",
        "trajectories": "_routes",
        "convergence": "_convergence",
        "diagram_fit": "_calibration",
        "speed_maps": "_calibration",
    },
)
