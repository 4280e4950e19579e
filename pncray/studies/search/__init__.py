"""Searches for the LDPC code that reaches a block error rate at the least Eb/N0.

moves        random quasi-cyclic codes, and small changes to them
cycle_cost   a guess at a code's failures from its graph alone, which guides those changes
hard_frames  a pool of weighted frames, on which `screen` scores a `candidate` in milliseconds
climb        a unit of work: hill climbing, with each change raced against the code that it is from
crossing     the SNR that a code really needs, from new frames
evolution    which code each unit starts from; `queue` hands the `orders` to the `worker`
"""
