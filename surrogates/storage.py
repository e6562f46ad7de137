"""Everything that a surrogate knows, and its stored form: tensors in safetensors and the rest in JSON."""

import hashlib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import safetensors.torch
import torch

from surrogates.predictors.networks.ensemble import Architecture
from surrogates.predictors.networks.fitting import Predictor
from sweeps.core.errors import StorageError, describe
from sweeps.core.types import Floats
from sweeps.files.atomic import replacing
from sweeps.files.locks import require_own_folder
from sweeps.files.records import read_record, write_record
from sweeps.inputs.grammar import domain_from_json, domain_to_json
from sweeps.inputs.ranges import Domain

RECORD = "surrogate.json"
FORMAT_VERSION = 1
_KEYS = ("box", "outcomes", "labels", "source", "training", "tensors_sha256")


class Rows(NamedTuple):
    inputs: Floats
    values: Floats


@dataclass(frozen=True)
class State:
    box: dict[str, Domain]
    outcomes: list[str]
    labels: dict[str, str]
    source: dict[str, Any]  # the table's model, design, seed and fixed values, if a sweep made it
    training: dict[str, Any]
    predictor: Predictor
    held_out: Rows  # never fitted
    sample: Rows  # fitted rows of the design, over which effects are averaged


def _tensor_path(folder: Path, digest: str) -> Path:
    # Named by content, so that saving over a surrogate leaves the old one whole until the record is replaced.
    return folder / f"tensors-{int(digest[:12], 16):012x}.safetensors"


def check_destination(folder: Path) -> None:
    if not any(folder.glob("tensors-*.safetensors")):  # a first save may have stopped before its record
        require_own_folder(folder, RECORD, "surrogate")


def save_state(state: State, folder: Path) -> None:
    tensors = {f"predictor.{name}": tensor.contiguous() for name, tensor in state.predictor.state_dict().items()}
    for name, rows in (("held_out", state.held_out), ("sample", state.sample)):
        tensors |= {f"{name}.{part}": torch.tensor(array).contiguous() for part, array in rows._asdict().items()}
    content = safetensors.torch.save(tensors)
    digest = hashlib.sha256(content).hexdigest()
    older = set(folder.glob("tensors-*.safetensors")) - {_tensor_path(folder, digest)}
    check_destination(folder)
    with replacing(_tensor_path(folder, digest)) as file:
        file.write(content)
    record = {
        "box": {name: domain_to_json(domain) for name, domain in state.box.items()},
        **{key: getattr(state, key) for key in ("outcomes", "labels", "source", "training")},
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
        tensors = safetensors.torch.load(content)
        box = {name: domain_from_json(stored) for name, stored in record["box"].items()}
        predictor = Predictor(box, len(record["outcomes"]), Architecture(**record["training"]["architecture"]))
        predictor.load_state_dict({name: tensors[f"predictor.{name}"] for name in predictor.state_dict()})
        held_out, sample = (
            Rows(*(tensors[f"{name}.{part}"].numpy() for part in Rows._fields)) for name in ("held_out", "sample")
        )
    except (OSError, ValueError, KeyError, TypeError, RuntimeError) as error:
        raise StorageError(
            f"The surrogate in {folder} is damaged ({describe(error)}). Restore it from a copy, or train it again."
        ) from None
    predictor.requires_grad_(False)
    return State(
        box, record["outcomes"], record["labels"], record["source"], record["training"], predictor, held_out, sample
    )
