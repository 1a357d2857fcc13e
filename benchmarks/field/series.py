"""The files of the field set: index.tsv, and FAMILY/SERIES.csv.gz for each of its lines."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

TIME = "time"
_LABEL = "label"
_CULPRITS = "culprits"
_ANSWERS = (_LABEL, _CULPRITS)


@dataclass(frozen=True)
class Series:
    """One labelled stream, which is read from its file on demand."""

    family: str
    path: Path
    warmup: int
    start: int  # the first row that is counted

    def records(self) -> pd.DataFrame:
        """All that a detector may see: the features with their gaps, and the time if there is one."""
        return pd.read_csv(self.path, usecols=lambda name: name not in _ANSWERS, low_memory=False)

    def filled_rows(self) -> np.ndarray:
        """The features alone. A gap takes the last reading before it, or 0 if there is none."""
        return self.records().drop(columns=TIME, errors="ignore").ffill().fillna(0).to_numpy(float)

    def labels(self) -> np.ndarray:
        return pd.read_csv(self.path, usecols=[_LABEL])[_LABEL].to_numpy() > 0

    def culprits(self) -> list[list[str]] | None:
        """The features that the authors blame in each row, if they name any."""
        table = pd.read_csv(self.path, usecols=lambda name: name in _ANSWERS, dtype=str)
        if _CULPRITS not in table:
            return None
        return [names.split("|") if names else [] for names in table[_CULPRITS].fillna("")]


def read_index(folder: Path) -> list[Series]:
    return [
        Series(line.family, folder / line.family / f"{line.series}.csv.gz", line.warmup, line.start)
        for line in pd.read_csv(folder / "index.tsv", sep="\t").itertuples()
    ]
