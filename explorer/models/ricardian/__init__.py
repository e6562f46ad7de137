"""Containment in trading economies: Hsu, Lin and Yang (2021). `docs/ricardian.md` has the equations."""
