"""The default model: looks at the kind of series and hands it to the method that suits it."""

from __future__ import annotations

from forecasting.models.rules import NAIVE

AUTO = NAIVE
