"""Studies: the whole job from one TOML file. The studies that ship with the package lie beside this file."""

from pathlib import Path

SHIPPED = Path(__file__).parent


def shipped_studies() -> list[str]:
    return sorted(path.stem for path in SHIPPED.glob("*.toml"))
