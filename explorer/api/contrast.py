"""`contrast` makes a model of the effect of a policy or a friction."""

from collections.abc import Mapping
from typing import Any

from explorer.api.get_model import get_model
from sweeps.model.contract import Model
from sweeps.model.contrast import Contrast


def contrast(model: str | Model, baseline: Mapping[str, Any]) -> Model:
    """Make a model that solves each economy twice, with the same seed: as it is given, and at a baseline.

    Sweep it with the policy under `vary` or `fixed`. The importance of a change then says what decides whether the
    policy helps, and `discover` says where it does.

    Parameters
    ----------
    model : str or Model
        The model.
    baseline : mapping
        The values without the policy. A value for all countries also replaces any value for one country.

    Returns
    -------
    Model
        It has the model's parameters, outcomes and paths. Each outcome and path also has `<name>_change`, which is its
        value less that at the baseline. A row is ok only if both runs are. The contrast of a contrast keeps the first
        one's `<name>_change`, and adds `<name>_change_change`, which is the interaction of the two policies.

    Examples
    --------
    >>> effect = explorer.contrast("travel", baseline={"inbound_cut_home": 0})
    >>> effect.simulate(inbound_cut_home=0.8, home_share=0.01).outcomes["peak_infectious_home_change"] < 0
    True
    """
    return Contrast(get_model(model), baseline)
