"""From calibrated constants to fluxes and budgets, for any family.

Start at `predictor`. It joins the prior of the flux (`prior`, a `regression` on the `weather`)
with the likelihood of the responses (`response_errors`) in `flux_posterior`, and `intervals` sets
the result against the measured flux. `prediction` has the bare formula.
"""
