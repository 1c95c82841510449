"""The overbounded risks and slopes of an epoch message, for the formats that cannot nest."""

from raimd_protocols.wire import Message

_RISKS = ("vertical_risk", "horizontal_risk", "vertical_period_risk", "horizontal_period_risk")
_AXES = ("vertical", "horizontal")


def extra_columns(message: Message) -> Message:
    """The same columns for every epoch of a run. The slopes are those for the most faults."""
    columns: Message = {}
    if "overbound" in message:
        columns |= {key: (message["overbound"] or {}).get(key) for key in _RISKS}
    if "slopes" in message:
        slopes = message["slopes"]
        worst = slopes and list(slopes["worst"].values())[-1]
        for axis in _AXES:
            columns[f"{axis}_slope_m"] = worst and _slope_m(worst[axis])
        columns["slopes_exact"] = worst and worst["vertical"]["exact"]
        columns["fewest_undetectable"] = slopes and slopes["fewest_undetectable"]["faults"]
    return columns


def _slope_m(fault: Message) -> float:
    """After a search that was cut short, the upper bound."""
    bound_m: float | None = fault["slope_bound_m"]
    return float("inf") if bound_m is None else bound_m


def extra_notes(message: Message) -> list[str]:
    columns, notes = extra_columns(message), []
    if message.get("overbound"):
        risks = ("-" if columns[key] is None else f"{columns[key]:.1e}" for key in _RISKS)
        notes.append("risk V {} H {}, in the period V {} H {}".format(*risks))
    if message.get("slopes"):
        notes.append(
            "slope{} V {vertical_slope_m:.2f} H {horizontal_slope_m:.2f} m, "
            "{fewest_undetectable} faults can hide".format(
                "" if columns["slopes_exact"] else " at most", **columns
            )
        )
    return notes
