from rtlib._study.surface_atlas import DESIKAN, GLASSER  # noqa: F401
