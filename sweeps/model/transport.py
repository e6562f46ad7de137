"""Sending the user's model to workers that do not have its files."""

import sys
from typing import Any

from sweeps.core.errors import ModelError, describe
from sweeps.model.fingerprint import _Walk


def serialise(model: Any) -> bytes:
    """The model with the user's own modules inside it, so that a worker needs none of their files."""
    import cloudpickle

    registered = cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in _Walk(model.user_function()).modules - registered if name in sys.modules]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(model))
    except Exception as error:
        raise ModelError(
            f'Model "{model.name}" cannot be sent to workers ({describe(error)}). '
            "Open files, locks and connections inside the function, not outside it."
        ) from None
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
