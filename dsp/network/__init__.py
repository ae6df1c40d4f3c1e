"""What the small networks share: their layers, and their weights on disk."""

from dsp.network.layers import Singles, dense, dense_relu, load_weights

__all__ = ["Singles", "dense", "dense_relu", "load_weights"]
