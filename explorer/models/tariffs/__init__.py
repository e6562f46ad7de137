"""An epidemic in two trading countries: Acharya, Jiang, Richmond and von Thadden (2024). See `docs/tariffs.md`."""
