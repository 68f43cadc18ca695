"""What is predicted. Splits, losses, votes, metrics and tables ask a task, and assume nothing themselves."""

from typing import TypeAlias

from lesnet.tasks.classification import Classification
from lesnet.tasks.regression import Regression

Task: TypeAlias = Classification | Regression
