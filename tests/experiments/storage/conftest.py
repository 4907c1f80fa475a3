import platform

import numpy as np
import pytest

from rorqual.opmodels.sub_areas import SubAreas

# Stock D's shares of the sub-areas of gamma_6, as Linux on x86-64 computes them. E's mirror them.
SHARES = np.array(
    [
        [0.21658143065891958, 0.462768949640728, 0.3206496197003524],
        [0.6468772601623606, 0.2594680190900815, 0.09365472074755804],
    ]
)


@pytest.fixture
def as_where_saved():
    """The hashes in format_1 are of exact bits, so other machines need those of the first."""
    real = SubAreas._whales

    def whales(*given):
        ours = real(*given)
        (theirs,) = (row for row in (*SHARES, *SHARES[:, ::-1]) if abs(row - ours).max() < 1e-14)
        return theirs

    with pytest.MonkeyPatch.context() as patch:
        if (platform.system(), platform.machine()) != ("Linux", "x86_64"):
            patch.setattr(SubAreas, "_whales", whales)
        yield patch
