"""Trade, travel and a pandemic: Antràs, Redding and Rossi-Hansberg (2020). `docs/gravity.md` has the equations."""
