"""An epidemic in US states linked by trade and travel: Giannone, Paixão and Pang (2021). See `docs/states.md`."""
