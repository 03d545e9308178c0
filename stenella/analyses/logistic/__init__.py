"""The generalized logistic model of IATTC (2009) and Wade et al. (2007)."""
