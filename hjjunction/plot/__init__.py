"""Pictures. Each function draws on the Matplotlib axes that it is given, or on new ones, and returns them."""

from hjjunction._lazy import lazy_names

__getattr__, __dir__ = lazy_names(
    __name__, {"convergence": "_convergence", "diagram_fit": "_calibration", "speed_maps": "_calibration"}
)
