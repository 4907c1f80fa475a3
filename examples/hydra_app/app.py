"""A Hydra application of your own, which any launcher or sweeper plugin can drive.

python app.py opmodel=sabbatical opmodel.interchange.rate=0.1
python app.py -m hydra/launcher=joblib "opmodel=base,under_reported"
"""

import hydra
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from rorqual.experiments import run


@hydra.main(config_path="conf", config_name="config", version_base="1.3")
def main(study: DictConfig) -> float:
    results = run(study, output=HydraConfig.get().runtime.output_dir)
    bias = float(abs(results["relative_bias"].sel(quantity="K")).max())
    print(f"{results['opmodel'].item()}: K is out by up to {bias:.1%}")
    return bias  # what an optimising sweeper would work on


if __name__ == "__main__":
    main()
