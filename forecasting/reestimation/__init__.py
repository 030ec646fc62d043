"""Making a model's next version, and judging afterwards whether it helped."""

from forecasting.reestimation.remedies import Change
from forecasting.reestimation.versions import (
    Reestimation,
    Trouble,
    helped,
    periods_until_review,
    reestimate,
)

__all__ = ["Change", "Reestimation", "Trouble", "helped", "periods_until_review", "reestimate"]
