"""The value of information: what a decision would gain if some parameters were known before it is taken.

Half of the solves teach an emulator how policies differ at one draw and seed. It proposes the policy under doubt, and a
rule that picks a policy from each group of parameters. The other half measure, on the model, what those rules gain.
"""
