"""Whether pretraining `eegnet` on other diagnoses helps it on Moscow.

python benchmarks/pretraining.py DATA SCRATCH

Ahepa, Florida and Mumtaz are pooled, on Moscow's 16 channels at 128 Hz. Bissau's headset lacks six of those.
"""

import sys
from pathlib import Path

import pandas as pd
import yaml

import lesnet
from lesnet.settings.keys import named_configs

GROUPS = {"AD": "alzheimer", "HC": "control"}


def pooled(data: Path) -> pd.DataFrame:
    tables = []
    for site in ("ahepa", "florida", "mumtaz"):
        table = pd.read_csv(data / site / "cohort.csv")
        paths = [data / site / path for path in table.path]
        tables.append(
            pd.DataFrame({"path": paths, "subject": site + table.subject, "group": table.group.replace(GROUPS)})
        )
    return pd.concat(tables)


def main(data: Path, scratch: Path) -> None:
    channels = lesnet.inspect(data / "moscow")["recordings"][0]["channels"]
    settings = {"pick_channels": channels, "cleaning": {"resample": 128}, "drop_duplicates": True}
    before = lesnet.cross_validate(
        pooled(data), scratch / "others", "eegnet", split="holdout", data=settings, resume=True
    )
    print(f"Pretrained on {before.metrics['participants']['subjects']}: AUROC {before.metrics['subject']['auroc']:.3f}")

    configs = [Path("eegnet")]
    for name, freeze in {"fine_tuned": False, "frozen": True}.items():
        config = yaml.safe_load(named_configs()["eegnet"].read_text()) | {"init_from": str(before.folder)}
        config["model"]["init_args"]["freeze"] = freeze
        configs.append(scratch / f"{name}.yaml")
        configs[-1].write_text(yaml.safe_dump(config))
    found = lesnet.compare(data / "moscow", scratch / "moscow", configs, refit=False, resume=True)
    for model in found["models"]:
        print(model["name"], model["subject"]["auroc"], model["subject"]["intervals"]["auroc"])
    print(*(test for test in found["tests"] if test["metric"] == "auroc"), sep="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
