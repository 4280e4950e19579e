"""Belief propagation with a frame in every lane. The rule, schedule and loop are separate."""
