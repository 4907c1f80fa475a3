from .audits.audit import audit as audit
from .audits.new_data import value_of_data as value_of_data
from .audits.stress import stress as stress
from .closed_loop.limits import limit as limit
from .closed_loop.tuning import tune as tune
from .diagnostics.diagnosis import diagnose as diagnose
from .fits.comparison import compare as compare
from .fits.fitting import fit as fit
from .fits.reproduction import reproduce as reproduce
from .storage.files import RunError as RunError  # type: ignore[attr-defined]
from .studies.data_sets import simulate as simulate
from .studies.results import open_results as open_results
from .studies.running import rerun as rerun
from .studies.running import run as run
from .studies.sweeps import sweep as sweep
