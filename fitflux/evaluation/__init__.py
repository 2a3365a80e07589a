"""How good a calibration is, and which inputs matter.

Start with `validation`, which refits on parts of the record. `skill` scores fluxes,
`identifiability` gives each constant its verdict, and `sensitivity` varies the inputs.
"""
