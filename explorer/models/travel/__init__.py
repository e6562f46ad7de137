"""Travel choices under pandemic federalism (Kaffine, Ladenburger and Peri, 2024)."""
