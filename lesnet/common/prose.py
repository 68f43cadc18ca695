"""For a Methods text: lists in words, and citations."""

from collections.abc import Iterable
from dataclasses import dataclass, field

# Those that several parts cite. A model keeps its own.
WORKS = {
    "chen": "Chen et al., 2007. Characterization of surface EMG signal based on fuzzy entropy. "
    "doi:10.1109/TNSRE.2007.897025",
    "clusters": "Maris and Oostenveld, 2007. Nonparametric statistical testing of EEG- and MEG-data. "
    "doi:10.1016/j.jneumeth.2007.03.024",
    "donoghue": "Donoghue et al., 2020. Parameterizing neural power spectra into periodic and aperiodic components. "
    "doi:10.1038/s41593-020-00744-x",
    "freedman": "Freedman and Lane, 1983. A nonstochastic interpretation of reported significance levels. "
    "doi:10.1080/07350015.1983.10509354",
    "holm": "Holm, 1979. A simple sequentially rejective multiple test procedure. Scandinavian Journal of Statistics "
    "6, 65-70",
    "iclabel": "Pion-Tonachini et al., 2019. ICLabel: an automated electroencephalographic independent component "
    "classifier, dataset, and website. doi:10.1016/j.neuroimage.2019.05.026",
    "koenig": "Koenig et al., 2002. Millisecond by millisecond, year by year: normative EEG microstates and "
    "developmental stages. doi:10.1006/nimg.2002.1070",
    "liu": "Liu et al., 2023. A deep learning neural network method using linear eigenvalue statistics for "
    "schizophrenic EEG data classification. doi:10.3390/math11234776",
    "mne": "Gramfort et al., 2013. MEG and EEG data analysis with MNE-Python. doi:10.3389/fnins.2013.00267",
    "shuffles": "Ojala and Garriga, 2010. Permutation tests for studying classifier performance. Journal of Machine "
    "Learning Research 11, 1833-1863",
    "spisak": "Spisak, 2022. Statistical quantification of confounding bias in machine learning models. "
    "doi:10.1093/gigascience/giac082",
    "splines": "Perrin et al., 1989. Spherical splines for scalp potential and current density mapping. "
    "doi:10.1016/0013-4694(89)90180-6",
    "vinck": "Vinck et al., 2011. An improved index of phase-synchronization for electrophysiological data in the "
    "presence of volume-conduction, noise and sample-size bias. doi:10.1016/j.neuroimage.2011.01.055",
    "welch": "Welch, 1967. The use of fast Fourier transform for the estimation of power spectra. "
    "doi:10.1109/TAU.1967.1161901",
}


@dataclass
class Citations:
    """Call it with a work, or its key in `WORKS`, for its citation. It remembers which were cited."""

    cited: set[str] = field(default_factory=set)

    def __call__(self, work: str) -> str:
        self.cited.add(work := WORKS.get(work, work))
        authors, _, rest = work.partition(", ")
        return f"({authors}, {rest[:4]})"

    def references(self) -> list[str]:
        return sorted(self.cited)


def series(items: Iterable[str], mark: str = ",") -> str:
    """a, b and c."""
    *first, last = list(items) or [""]
    return f"{f'{mark} '.join(first)}{mark * (mark != ',')} and {last}" if first else last


def counted(count: int, one: str) -> str:
    many = "people" if one == "person" else one + "s"
    return f"{count} {one if count == 1 else many}"


def sentences(*parts: str) -> str:
    """Those that are not empty, as a paragraph."""
    return " ".join(filter(None, parts))
