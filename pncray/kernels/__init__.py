"""Frames, compiled: a vector type, random numbers, the source and the channel."""
