from hjjunction._kernels.baseline import *  # noqa: F403
