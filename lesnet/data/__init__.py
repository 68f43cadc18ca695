"""DataModules, subject splits and the feature cache."""

from lesnet.data.base import EEGDataModule
from lesnet.data.eigenvalues import BandEigenvalueDataModule, EigenvalueDataModule
from lesnet.data.examples import DataSpec
from lesnet.data.signals import ChannelDataModule, FragmentDataModule, PairedChannelDataModule
from lesnet.data.summaries import (
    BandMatrixDataModule,
    CovarianceDataModule,
    SpectrumDataModule,
    StatisticsDataModule,
    WindowSetDataModule,
)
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
