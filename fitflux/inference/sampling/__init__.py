"""Draws from a posterior, with emcee.

Start with `sampler.sample`. Its jumps come from a `proposal`, which is a `mixture` fitted to a
cheap `surrogate` of the posterior, after a `reparameterisation` that straightens curved ridges.
"""
