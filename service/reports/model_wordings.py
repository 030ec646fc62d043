"""The notes that models make and their reasons for not fitting, listed here so that they get translated.

Models know no language, and their notes are stored as English text. `model_notes` finds each one's wording.
"""

from __future__ import annotations

from collections.abc import Callable


def notes(say: Callable[[str], str]) -> list[str]:
    """A gap called `reason` or `note` holds another of these wordings."""
    return [
        say("{model} could not be used: {reason}."),
        say("It looks discontinued: its last {zeros} values are 0."),
        say("It ignores the driver '{driver}', which did not help to forecast its past periods."),
        say("It ignores the driver '{driver}' until it has varied in periods that have an actual."),
        say("It ignores the driver '{driver}' until the history is longer."),
        say("It ignores the driver '{driver}' until it has been seen in a second period."),
        say("The history stays above or below the line for long stretches, and so may the future."),
        say("{model} did better, but not all the history suits it: {reason}."),
        say("With {n} values or fewer, the smoothing constants are uncertain."),
        say("ARIMA is best given {n} values or more, and this history has {count}."),
        say("The residuals fail the Ljung-Box test: the model leaves some pattern unexplained."),
        say("No model tried has both significant coefficients and uncorrelated residuals."),
        say("{name} was left out of the group: {reason}."),
        say("Gaps were bridged by straight lines for the estimation."),
        say("The driver {name} was left out: {reason}."),
        say("The terms given do not pass the five specification tests. They fail: {tests}."),
        say(
            "No reduction that fits well passes the five specification tests. "
            "The best one is used, and it fails: {tests}."
        ),
        say("No reduction passes the five specification tests. The best one is used, and it fails: {tests}."),
        say("The effect of {name} is positive, but it was expected to be negative."),
        say("The effect of {name} is negative, but it was expected to be positive."),
        say("No driver is significant, so the forecast rests on the series' own past."),
        say("There is no driver, so the forecast rests on the series' own past."),
        say("{name} is neither a model nor a source of forecasts for this series."),
        say("{name} is left out of the combination: {reason}."),
        say("{name} has too few recent forecasts to be given a weight."),
        say("No reduction of the regression passes all five tests; this one fails {tests}."),
    ]


def reasons(say: Callable[[str], str]) -> list[str]:
    return [
        say("there is no value to learn from"),
        say("its forecasts are not finite"),
        say("its estimates are not finite"),
        say("its forecasts are out of all proportion to the history"),
        say("its estimation failed ({error})"),
        say("it took more than {n} seconds"),
        say("none of the periods that would be forecast has an actual"),
        say("it has no forecast for the periods held back"),
        say("only {n} periods come before those held back"),
        say("it takes at least 4 values to hold some back for a test"),
        say("holding back {n} of its {count} periods leaves none to learn from"),
        say("it has fewer than {n} values"),
        say("it learnt from too few periods for its errors to be tested"),
        say("{count} complete periods are too few to estimate {n} terms"),
        say("its estimation found no stable model to start from"),
        say("it needs values for each of the {n} periods of the season"),
        say("it needs a value for each of the {n} periods of the season"),
        say("yearly values have no season"),
        say("yearly data has no season"),
        say("it needs two full seasons, which is {n} values"),
        say("it needs two full seasons, {n} values"),
        say("a multiplicative season needs values above 0"),
        say("its multiplicative form needs every value to be above 0"),
        say("a line needs at least 3 values"),
        say("no model could be fitted to the whole history"),
        say("it needs at least {n} values"),
        say("MAPE cannot be computed when every value is 0"),
        say("it needs at least {n} values that long gaps do not separate"),
        say("logarithms need every value to be above 0"),
        say("the history is too short for {order}"),
        say("too few values are left once the series is differenced"),
        say("{order} has no stationary estimate"),
        say("order {order} has no stationary estimate"),
        say("it covers too little of the history"),
        say("it is constant, or follows exactly from the others"),
        say("{count} shared periods are too few for a group of {n} series"),
        say("the series is constant, or follows exactly from the others of its group"),
        say("it needs at least one other series, which varies over the same periods"),
        say("it needs at least {n} periods in which every series of the group is known"),
        say("seasonal adjustment needs two full seasons, which is {n} values"),
        say("a series of the group has no movement of its own once season and trend are out"),
        say("the estimated system is explosive"),
        say("no stable model of {n} series can be estimated from {count} periods"),
        say("order {order} has too many coefficients for {n} series and {count} periods"),
        say("{count} periods are too few for {lags} lags of {n} series"),
        say("a series of the group follows exactly from the past"),
        say("a group of {n} series needs too many coefficients"),
        say("it is for demand, which cannot be negative"),
        say("a driver is called '{name}', which is its name for the series itself"),
        say("working days need a country, or a driver called working_days"),
        say("the driver {name} covers too little of the history"),
        say("there is no driver called '{name}' (given: {names})"),
        say("the transform of {name} needs every value to be above 0"),
        say("the seasonal ratios of {name} need two full seasons"),
        say("every value is 0"),
        say("it is for hourly, daily and weekly data"),
        say("its values are too scattered"),
        say("none of its models suits this history. {note}"),
        say("there is no recent actual from which to learn its weights"),
        say("no member's forecasts explain how the actuals changed"),
        say("its weights could not be estimated"),
        say("the regression on {n} members needs over {count} periods held back"),
    ]
