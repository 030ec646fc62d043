"""A made-up company, from a seed: its sales, its plans, and the mishaps of three months.

Six families of SKUs sell in three regions. The first delivery holds 36 months of sales and twelve
monthly snapshots of the plan, in which one family is over-forecast throughout and five large items
have been far off for four months. The next deliveries bring a typo and its correction, then a new
code, a discontinued SKU and a stock-out, and then a promotion.
"""

from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

FAMILIES = ("Kitchen", "Garden", "Cleaning", "Lighting", "Storage", "Spares")
OVER_FORECAST, SLOW = "Garden", "Spares"
_PRODUCTS = {
    "Kitchen": ("Kettle", "Frying pan", "Knife set", "Toaster"),
    "Garden": ("Hose", "Shears", "Planter", "Rake"),
    "Cleaning": ("Mop", "Bucket", "Broom", "Cloth pack"),
    "Lighting": ("Desk lamp", "Bulb", "Lantern", "Spotlight"),
    "Storage": ("Crate", "Shelf", "Basket", "Coat rack"),
    "Spares": ("Gasket", "Hinge", "Filter", "Fuse"),
}
_REGION_SHARES = {"North": 0.46, "South": 0.33, "West": 0.21}

HISTORY, SNAPSHOTS, LAGS, LATER_MONTHS = 36, 12, 3, 3
_MONTHS = HISTORY + LATER_MONTHS

# The planted events: factors on the plan, and then on the sales.
FAMILY_FACTOR, ITEM_FACTORS, MONTHS_OFF, TYPO_FACTOR = 1.12, (1.3, 0.7, 1.3, 1.3, 0.7), 4, 10
STOCK_OUT_FACTOR, PROMOTION_FACTOR = 0.15, 1.9

Table = NDArray[np.float64]


class Delivery(StrEnum):
    """In the order of their arrival. Each value is the name of its workbook."""

    START = "0-start"
    TYPO = "1-month"
    CORRECTED = "1-month-corrected"
    NEW_CODE = "2-month"
    PROMOTION = "3-month"


_MONTHS_DELIVERED = {
    Delivery.START: range(HISTORY),
    Delivery.TYPO: range(HISTORY, HISTORY + 1),
    Delivery.CORRECTED: range(HISTORY, HISTORY + 1),
    Delivery.NEW_CODE: range(HISTORY + 1, HISTORY + 2),
    Delivery.PROMOTION: range(HISTORY + 2, HISTORY + 3),
}


@dataclass(frozen=True)
class Truth:
    """What was planted. Items are named as Forewatch names them: "A1001 / North"."""

    over_forecast_family: str
    items_off: dict[str, float]
    """Each item's plan, as a multiple of what it would have been."""
    mistyped: str
    stock_out: str
    promoted: str
    renamed_sku: str
    """Its new code is this one with an N at the end."""
    discontinued_sku: str
    slow_movers: tuple[str, ...]


class Company:
    """`last` is the last month of the first delivery. There are 18 items for each SKU a family."""

    def __init__(self, seed: int = 1, skus_per_family: int = 4, last: str = "2025-12") -> None:
        if skus_per_family < 3:
            raise ValueError("The planted events need at least three SKUs in each family.")
        random = np.random.default_rng(seed)
        first = pd.Period(last, "M") - (HISTORY - 1)
        self.months = pd.period_range(first, periods=_MONTHS + LAGS).to_timestamp()
        self.items = _catalogue(random, skus_per_family)
        demand = _demand(random, self.items, self.months.month.to_numpy()[:_MONTHS])
        large = _largest_of_different_skus(self.items, demand)
        off, (stock_out, promoted, self._mistyped, renamed, gone) = large[:5], large[5:10]

        self._plans = _plans(random, self.items, demand, dict(zip(off, ITEM_FACTORS, strict=True)))
        self._sales = demand.copy()
        self._sales[stock_out, HISTORY + 1] *= STOCK_OUT_FACTOR
        self._sales[promoted, HISTORY + 2] *= PROMOTION_FACTOR

        names = self.items["SKU"] + " / " + self.items["Region"]
        self.truth = Truth(
            over_forecast_family=OVER_FORECAST,
            items_off=dict(zip(names[off], ITEM_FACTORS, strict=True)),
            mistyped=names[self._mistyped],
            stock_out=names[stock_out],
            promoted=names[promoted],
            renamed_sku=self.items["SKU"][renamed],
            discontinued_sku=self.items["SKU"][gone],
            slow_movers=tuple(names[self.items["Family"] == SLOW]),
        )

    def sales(self, delivery: Delivery = Delivery.START) -> pd.DataFrame:
        """A row for each item: SKU, Description, Family, Region, Unit price, then the months."""
        months = list(_MONTHS_DELIVERED[delivery])
        sold = pd.DataFrame(self._sales[:, months].round(), columns=self.months[months].date)
        return self._listed(delivery).join(sold).reset_index(drop=True)

    def forecasts(self, delivery: Delivery = Delivery.START) -> pd.DataFrame:
        """A row for each figure: Snapshot, SKU, Region, Month and Forecast.

        A snapshot is dated the first day after the last month of sales that it knew.
        """
        plans = self._plans[self._plans["origin"].isin(_MONTHS_DELIVERED[delivery])]
        plans = plans.join(self._listed(delivery), on="item", how="inner")
        mistyped = (plans["item"] == self._mistyped) & (delivery is Delivery.TYPO)
        table = {
            "Snapshot": self.months[plans["origin"] + 1].date,
            "SKU": plans["SKU"],
            "Region": plans["Region"],
            "Month": self.months[plans["month"]].date,
            "Forecast": plans["figure"].mask(mistyped, plans["figure"] * TYPO_FACTOR),
        }
        return pd.DataFrame(table).reset_index(drop=True)

    def write(self, folder: Path, delivery: Delivery = Delivery.START) -> Path:
        """Write one workbook, with a title above each sheet's table, and return its path."""
        folder.mkdir(parents=True, exist_ok=True)
        path = folder / f"{delivery}.xlsx"
        sheets = {"Sales": self.sales(delivery), "Forecast": self.forecasts(delivery)}
        with pd.ExcelWriter(path, engine="xlsxwriter") as workbook:
            for name, table in sheets.items():
                table.to_excel(workbook, sheet_name=name, startrow=2, index=False)
                workbook.sheets[name].write("A1", f"{name} of a made-up company, in units")
                workbook.sheets[name].set_column(0, len(table.columns), 12)
        return path

    def write_all(self, folder: Path) -> dict[Delivery, Path]:
        return {delivery: self.write(folder, delivery) for delivery in Delivery}

    def _listed(self, delivery: Delivery) -> pd.DataFrame:
        if delivery not in (Delivery.NEW_CODE, Delivery.PROMOTION):
            return self.items
        kept = self.items[self.items["SKU"] != self.truth.discontinued_sku]
        return kept.replace({"SKU": {self.truth.renamed_sku: f"{self.truth.renamed_sku}N"}})


def _catalogue(random: np.random.Generator, skus_per_family: int) -> pd.DataFrame:
    codes_per_family = max(100, skus_per_family)
    rows = []
    for place, family in enumerate(FAMILIES):
        for number in range(skus_per_family):
            model, product = divmod(number, len(_PRODUCTS[family]))
            code = f"A{1001 + place * codes_per_family + number}"
            description = f"{_PRODUCTS[family][product]} {10 * (model + 1)}"
            price = round(random.lognormal(np.log(20), 0.4), 2)
            rows += [(code, description, family, region, price) for region in _REGION_SHARES]
    return pd.DataFrame(rows, columns=["SKU", "Description", "Family", "Region", "Unit price"])


def _demand(random: np.random.Generator, items: pd.DataFrame, calendar: NDArray[np.int_]) -> Table:
    """Units by item and month: size, trend, season and noise, which multiply.

    The spreads make a year-on-year plan miss an item by about a tenth, as it does on real
    shipments. Part of each month's noise is shared by a SKU, a family, a region and the company.
    """

    def shared(column: str, spread: float, width: int = 1) -> Table:
        codes, values = pd.factorize(items[column])
        return random.normal(0, spread, (len(values), width))[codes]

    size = 1000 * np.exp(shared("SKU", 0.6)) * items["Region"].map(_REGION_SHARES).to_numpy()[:, None]
    trend = (0.002 + shared("SKU", 0.004)) * np.arange(_MONTHS)
    drift = random.normal(0, 0.012, (len(items), _MONTHS)).cumsum(axis=1)
    angle = 2 * np.pi * calendar / 12
    season = shared("Family", 0.12) * np.cos(angle) + shared("Family", 0.12) * np.sin(angle)
    own = random.uniform(0.025, 0.07, (len(items), 1)) * random.standard_t(8, drift.shape)
    together = random.normal(0, 0.01, _MONTHS) + sum(
        shared(column, spread, _MONTHS)
        for column, spread in (("SKU", 0.02), ("Family", 0.015), ("Region", 0.01))
    )
    steady = size * np.exp(trend + drift + season + own + together)
    slow = random.poisson(random.uniform(0.4, 1.5, (len(items), 1)), drift.shape)
    return np.where((items["Family"] == SLOW).to_numpy()[:, None], slow, steady.round())


def _largest_of_different_skus(items: pd.DataFrame, demand: Table) -> list[int]:
    revenue = items["Unit price"] * demand[:, HISTORY - 12 : HISTORY].sum(axis=1)
    ordinary = revenue[~items["Family"].isin([OVER_FORECAST, SLOW])]
    return sorted(ordinary.groupby(items["SKU"]).idxmax(), key=lambda item: -revenue[item])


def _plans(
    random: np.random.Generator, items: pd.DataFrame, demand: Table, off: dict[int, float]
) -> pd.DataFrame:
    """The same month of last year times recent growth, by a planner whose hand is not steady.

    A slow mover's plan is its mean over the last year.
    """
    slow = (items["Family"] == SLOW).to_numpy()
    optimism = np.where(items["Family"] == OVER_FORECAST, FAMILY_FACTOR, 1.0)
    lately = np.array([off.get(item, 1.0) for item in items.index])
    snapshots = []
    for origin in range(HISTORY - SNAPSHOTS - 1, _MONTHS):
        known = demand[:, : origin + 1]
        growth = known[:, -6:].sum(axis=1) / np.maximum(known[:, -18:-12].sum(axis=1), 1)
        for lag in range(1, LAGS + 1):
            month = origin + lag
            figure = np.where(slow, known[:, -12:].mean(axis=1), known[:, month - 12] * growth)
            figure *= optimism * random.normal(1, 0.025 + 0.01 * lag, len(items))
            if month >= HISTORY - MONTHS_OFF:
                figure *= lately
            columns = {"item": items.index, "origin": origin, "month": month}
            snapshots.append(pd.DataFrame({**columns, "figure": figure.round(1)}))
    return pd.concat(snapshots, ignore_index=True)
