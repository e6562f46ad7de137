"""The model that a study file names or declares."""

from pathlib import Path

from explorer.api.get_model import get_model
from explorer.studies.schema import Study, read_study
from explorer.studies.sections import StudyError
from sweeps.model.contract import Model


def model_of(study: Study, folder: Path) -> Model:
    """Paths in a study file start from `folder`, which holds that file."""
    if study.program and study.model is None:
        if study.world is not None:
            raise StudyError("A program takes no `world`. Leave it out.")
        return study.program.model({**(study.vary or study.grid or {}), **study.fixed}, folder)
    if study.program or study.model is None:
        raise StudyError('Give either a model, as in model = "travel", or a section [program].')
    source, _, name = study.model.rpartition(":")
    reference = f"{folder / Path(source).expanduser()}:{name}" if source.endswith(".py") else study.model
    return get_model(
        reference, folder / Path(study.world).expanduser() if isinstance(study.world, str) else study.world
    )


def program_in(path: Path) -> Model:
    """Return the program that a study file declares, so that any command can take that file as its model."""
    study, _ = read_study(path)
    if study.program is None:
        raise StudyError(f"{path} has no section [program]. Name the model itself, or use: epi-explorer run {path}")
    return model_of(study, path.parent)
