"""Pictures of a head model."""

from .head_model import plot_head_model

__all__ = ["plot_head_model"]
