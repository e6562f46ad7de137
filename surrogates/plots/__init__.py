"""Figures of explanations, and the style of every figure."""
