"""AutoEmulate's choice among its emulators, for `accuracy.py`. It runs in an environment of its own:

    pip install --no-deps autoemulate
    pip install torch scikit-learn pandas matplotlib seaborn tqdm lightgbm ipywidgets gpytorch salib torcheval \\
        anytree torchmetrics pyro-ppl torchrbf "arviz<1.0" getdist einops

It compares its default emulators, with a smaller search than its default so that a problem takes under a minute.
"""

import numpy as np
import torch
from autoemulate import AutoEmulate

rows = {name: torch.tensor(values, dtype=torch.float32) for name, values in np.load("rows.npz").items()}
comparison = AutoEmulate(rows["inputs"], rows["outcome"][:, None], n_iter=2, n_splits=2, n_bootstraps=2, random_seed=0)
np.save("predicted.npy", comparison.best_result().model.predict_mean(rows["fresh"]).detach().numpy()[:, 0])
