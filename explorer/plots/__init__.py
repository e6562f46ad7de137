"""Figures that the models, the policy results and the report share."""
