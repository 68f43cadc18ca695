"""The works that a Methods text cites."""

from dataclasses import dataclass, field

WORKS = {
    "arsigny": "Arsigny et al., 2006. Log-Euclidean metrics for fast and simple calculus on diffusion tensors. "
    "doi:10.1002/mrm.20965",
    "barachant": "Barachant et al., 2012. Multiclass brain-computer interface classification by Riemannian geometry. "
    "doi:10.1109/TBME.2011.2172210",
    "chen": "Chen et al., 2007. Characterization of surface EMG signal based on fuzzy entropy. "
    "doi:10.1109/TNSRE.2007.897025",
    "chu": "Chu et al., 2017. Individual recognition in schizophrenia using deep learning methods with random forest "
    "and voting classifiers: insights from resting state EEG streams. Preprint",
    "clusters": "Maris and Oostenveld, 2007. Nonparametric statistical testing of EEG- and MEG-data. "
    "doi:10.1016/j.jneumeth.2007.03.024",
    "donoghue": "Donoghue et al., 2020. Parameterizing neural power spectra into periodic and aperiodic components. "
    "doi:10.1038/s41593-020-00744-x",
    "eegnet": "Lawhern et al., 2018. EEGNet: a compact convolutional neural network for EEG-based brain-computer "
    "interfaces. doi:10.1088/1741-2552/aace8c",
    "freedman": "Freedman and Lane, 1983. A nonstochastic interpretation of reported significance levels. "
    "doi:10.1080/07350015.1983.10509354",
    "holm": "Holm, 1979. A simple sequentially rejective multiple test procedure. Scandinavian Journal of Statistics "
    "6, 65-70",
    "iclabel": "Pion-Tonachini et al., 2019. ICLabel: an automated electroencephalographic independent component "
    "classifier, dataset, and website. doi:10.1016/j.neuroimage.2019.05.026",
    "liu": "Liu et al., 2023. A deep learning neural network method using linear eigenvalue statistics for "
    "schizophrenic EEG data classification. doi:10.3390/math11234776",
    "minirocket": "Dempster et al., 2021. MiniRocket: a very fast (almost) deterministic transform for time series "
    "classification. doi:10.1145/3447548.3467231",
    "mne": "Gramfort et al., 2013. MEG and EEG data analysis with MNE-Python. doi:10.3389/fnins.2013.00267",
    "shah": "Shah et al., 2023. ETSNet: a deep neural network for EEG-based temporal-spatial pattern recognition in "
    "psychiatric disorder and emotional distress classification. doi:10.1016/j.compbiomed.2023.106857",
    "shuffles": "Ojala and Garriga, 2010. Permutation tests for studying classifier performance. Journal of Machine "
    "Learning Research 11, 1833-1863",
    "sklearn": "Pedregosa et al., 2011. Scikit-learn: machine learning in Python. Journal of Machine Learning Research "
    "12, 2825-2830",
    "spisak": "Spisak, 2022. Statistical quantification of confounding bias in machine learning models. "
    "doi:10.1093/gigascience/giac082",
    "splines": "Perrin et al., 1989. Spherical splines for scalp potential and current density mapping. "
    "doi:10.1016/0013-4694(89)90180-6",
    "sun": "Sun et al., 2021. A hybrid deep neural network for classification of schizophrenia using EEG data. "
    "doi:10.1038/s41598-021-83350-6",
    "vinck": "Vinck et al., 2011. An improved index of phase-synchronization for electrophysiological data in the "
    "presence of volume-conduction, noise and sample-size bias. doi:10.1016/j.neuroimage.2011.01.055",
    "welch": "Welch, 1967. The use of fast Fourier transform for the estimation of power spectra. "
    "doi:10.1109/TAU.1967.1161901",
}


@dataclass
class Citations:
    """Call it with a work's key for its citation. It remembers which were cited."""

    cited: set[str] = field(default_factory=set)

    def __call__(self, key: str) -> str:
        self.cited.add(key)
        authors, _, rest = WORKS[key].partition(", ")
        return f"({authors}, {rest[:4]})"

    def references(self) -> list[str]:
        return sorted(WORKS[key] for key in self.cited)
