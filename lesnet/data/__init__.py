"""DataModules: a cohort's cached features, served to Lightning fold by fold."""

from lesnet.data.band_matrices import BandMatrixDataModule
from lesnet.data.base import EEGDataModule
from lesnet.data.eigenvalues import BandEigenvalueDataModule, EigenvalueDataModule
from lesnet.data.examples import DataSpec
from lesnet.data.signals import ChannelDataModule, FragmentDataModule, PairedChannelDataModule
from lesnet.data.spectra import CovarianceDataModule, SpectrumDataModule
from lesnet.data.summaries import StatisticsDataModule, WindowSetDataModule
from lesnet.data.topomaps import TopomapDataModule
from lesnet.preprocessing.cleaning import Cleaning
from lesnet.preprocessing.sources import Sources

__all__ = [
    "BandEigenvalueDataModule",
    "BandMatrixDataModule",
    "ChannelDataModule",
    "Cleaning",
    "CovarianceDataModule",
    "DataSpec",
    "EEGDataModule",
    "EigenvalueDataModule",
    "FragmentDataModule",
    "PairedChannelDataModule",
    "Sources",
    "SpectrumDataModule",
    "StatisticsDataModule",
    "TopomapDataModule",
    "WindowSetDataModule",
]
