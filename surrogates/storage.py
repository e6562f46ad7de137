"""The stored form of a surrogate: tensors in safetensors and the rest in JSON. `docs/formats.md` describes it."""

import hashlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import safetensors.torch
import torch
from torch import Tensor

from surrogates.data.columns import Box
from surrogates.data.paths import PathCode
from surrogates.data.scaling import InputScaling, OutcomeScaling
from surrogates.predictors.blend import Blend, SideBySide
from surrogates.predictors.networks.ensemble import Ensemble
from surrogates.predictors.networks.predictor import Networks
from surrogates.predictors.process.regression import GaussianProcess
from surrogates.predictors.protocol import Predictor
from surrogates.predictors.region import Region
from surrogates.state import Learned, LearnedPath, Rows, State
from sweeps.core.columns import PERIOD
from sweeps.core.errors import StorageError, describe
from sweeps.files.atomic import replacing
from sweeps.files.locks import require_own_folder
from sweeps.files.records import read_record, write_record
from sweeps.inputs.grammar import domain_from_json, domain_to_json

RECORD = "surrogate.json"
FORMAT_VERSION = 3
_KEYS = ("box", "outcomes", "labels", "source", "training", "tensors_sha256")
# Version 1 held rows out, knew no noise, and had only networks.
_TRAINING_OF_VERSION_1: Any = {"rows_choosing": 0, "folds": 0, "target": None, "noise": {}, "process_weights": {}}

Tensors = Mapping[str, Tensor]


def check_destination(folder: Path) -> None:
    if not any(folder.glob("tensors-*.safetensors")):  # A first save may have stopped before its record.
        require_own_folder(folder, RECORD, "surrogate")


def tensor_bytes(state: State) -> bytes:
    tensors = _learned_tensors(state.learned) | _named("sample", state.sample._asdict())
    if state.region:
        tensors |= _named("region", state.region.state_dict())
    if state.failed_inputs is not None:
        tensors["failed.inputs"] = state.failed_inputs
    for index, path in enumerate(state.paths.values()):
        own = _learned_tensors(path.learned) | _named("code", asdict(path.code)) | {"curves": path.curves}
        tensors |= _named(f"paths.{index}", own)
    # Folds share their scalings, and safetensors wants each tensor to have memory of its own.
    return safetensors.torch.save({name: torch.tensor(np.array(each, order="C")) for name, each in tensors.items()})


def save_state(state: State, folder: Path) -> None:
    content = tensor_bytes(state)
    digest = hashlib.sha256(content).hexdigest()
    older = set(folder.glob("tensors-*.safetensors")) - {_tensor_path(folder, digest)}
    check_destination(folder)
    with replacing(_tensor_path(folder, digest)) as file:
        file.write(content)
    record = {
        "box": {name: domain_to_json(domain) for name, domain in state.box.items()},
        "outcomes": state.outcomes,
        "paths": {
            name: {"periods": _periods_to_json(path.periods), "noisy": path.noisy, "period": path.unit}
            for name, path in state.paths.items()
        },
        "labels": state.labels,
        "source": state.source,
        "training": state.training,
        "tensors_sha256": digest,
    }
    write_record(folder / RECORD, "surrogate", FORMAT_VERSION, record)
    for path in older:
        with suppress(OSError):
            path.unlink()


def load_state(folder: Path) -> State:
    record = read_record(folder / RECORD, "surrogate", FORMAT_VERSION, _KEYS)
    try:
        content = _tensor_path(folder, record["tensors_sha256"]).read_bytes()
        if hashlib.sha256(content).hexdigest() != record["tensors_sha256"]:
            raise ValueError("the tensors do not match their checksum")
        return _state(record, safetensors.torch.load(content))
    except (OSError, ValueError, KeyError, TypeError, RuntimeError) as error:
        raise StorageError(
            f"The surrogate in {folder} is damaged ({describe(error)}). Restore it from a copy, or train it again."
        ) from None


def _tensor_path(folder: Path, digest: str) -> Path:
    # Named by content, so that saving over a surrogate leaves the old one whole until the record is replaced.
    return folder / f"tensors-{int(digest[:12], 16):012x}.safetensors"


def _named(prefix: str, arrays: Mapping[str, Any]) -> dict[str, Any]:
    return {f"{prefix}.{name}": each.numpy() if isinstance(each, Tensor) else each for name, each in arrays.items()}


def _learned_tensors(learned: Learned) -> dict[str, Any]:
    tensors = _named("predictor", learned.predictor.state_dict()) | _named("held_out", learned.held_out._asdict())
    for index, fold in enumerate(learned.folds):
        tensors |= _named(f"folds.{index}", fold.state_dict())
    return tensors | {"held_out.fold": learned.fold_of_row}


def _periods_to_json(periods: pd.Index) -> list[Any]:
    return [each.isoformat() for each in periods] if isinstance(periods, pd.DatetimeIndex) else periods.tolist()


def _periods_from_json(stored: list[Any]) -> pd.Index:
    return pd.Index(np.array(stored, dtype="datetime64[us]" if isinstance(stored[0], str) else None), name=PERIOD)


def _under(tensors: Tensors, prefix: str) -> dict[str, Tensor]:
    return {name[len(prefix) + 1 :]: each for name, each in tensors.items() if name.startswith(f"{prefix}.")}


def _numbered(tensors: Tensors, prefix: str) -> dict[int, dict[str, Tensor]]:
    inner = _under(tensors, prefix)
    return {number: _under(inner, str(number)) for number in sorted({int(name.split(".")[0]) for name in inner})}


def _rows(tensors: Tensors, name: str) -> Rows:
    return Rows(tensors[f"{name}.inputs"].numpy(), tensors[f"{name}.values"].numpy())


def _state(record: dict[str, Any], tensors: Tensors) -> State:
    box = {name: domain_from_json(stored) for name, stored in record["box"].items()}
    training = _TRAINING_OF_VERSION_1 | record["training"]
    residual = training["architecture"]["kind"] == "residual"
    region = None
    if own := _under(tensors, "region"):
        region = Region(
            _networks(box, _under(own, "networks"), True), own["patterns"], own["thresholds"], own["shares"]
        )
    paths = {}
    for index, (name, stored) in enumerate(record.get("paths", {}).items()):
        own = _under(tensors, f"paths.{index}")
        code = PathCode(**{key: each.numpy() for key, each in _under(own, "code").items()})
        learned = _learned(box, own, residual)
        paths[name] = LearnedPath(
            _periods_from_json(stored["periods"]),
            code,
            learned,
            own["curves"].numpy(),
            stored["noisy"],
            stored.get("period", ""),
        )
    learned = _learned(box, tensors, residual)
    return State(
        box,
        record["outcomes"],
        record["labels"],
        record["source"],
        training,
        learned,
        _rows(tensors, "sample"),
        region,
        paths,
        tensors["failed.inputs"].numpy() if "failed.inputs" in tensors else None,
    )


def _learned(box: Box, tensors: Tensors, residual: bool) -> Learned:
    held_out = _rows(tensors, "held_out")
    fold_of_row = tensors.get("held_out.fold", torch.zeros(len(held_out.inputs), dtype=torch.int64)).numpy()
    folds = [_predictor(box, each, residual) for each in _numbered(tensors, "folds").values()]
    return Learned(_predictor(box, _under(tensors, "predictor"), residual), held_out, folds, fold_of_row)


def _predictor(box: Box, tensors: Tensors, residual: bool) -> Predictor:
    if "owners" not in tensors:  # Version 1 had only networks.
        return _networks(box, tensors, residual)
    parts = []
    for own in _numbered(tensors, "parts").values():
        processes = {column: GaussianProcess(each) for column, each in _numbered(own, "processes").items()}
        scatters = {column: GaussianProcess(each) for column, each in _numbered(own, "scatters").items()}
        networks = _networks(box, _under(own, "networks"), residual)
        parts.append(Blend(networks, processes, scatters, own["features"], own["weights"], own.get("widening")))
    return SideBySide(parts, tensors["owners"])


def _networks(box: Box, tensors: Tensors, residual: bool) -> Networks:
    inputs = InputScaling(box)
    inputs.load_state_dict(_under(tensors, "inputs"))
    outcomes = OutcomeScaling(len(tensors["outcomes.centre"]))
    outcomes.load_state_dict(_under(tensors, "outcomes"))
    return Networks(inputs, outcomes, Ensemble(_under(tensors, "ensemble"), residual))
