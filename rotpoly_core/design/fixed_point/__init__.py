"""Filters and control laws in the integer formats Q15 and Q31.

`scales.py` says what an integer stands for. `biquads.py` scales and rounds a model's sections, and `laws.py` does that
for a loop's control laws. `report.py` says what the rounding changes, and `files/export/fixed_code.py` writes the code.
"""

from rotpoly_core.design.fixed_point.report import FixedReport, fixed_report
from rotpoly_core.design.fixed_point.scales import FRACTION_BITS, FullScales

__all__ = ["FRACTION_BITS", "FixedReport", "FullScales", "fixed_report"]
