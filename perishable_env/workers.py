"""`Workers` at the path from which released programs import it, to pass to `train_generalist`."""

from perishable_env.support.workers import Workers

__all__ = ["Workers"]
