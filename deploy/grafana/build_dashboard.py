"""Writes dashboards/fuimd.json with Grafana's Foundation SDK: python -m deploy.grafana.build_dashboard"""

import itertools
from pathlib import Path
from typing import Any

from grafana_foundation_sdk.builders import bargauge, common, dashboard, prometheus, stat, table, timeseries
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import common as common_models
from grafana_foundation_sdk.models import dashboard as models
from grafana_foundation_sdk.models.prometheus import PromQueryFormat

PATH = Path(__file__).with_name("dashboards") / "fuimd.json"
_SOURCE = models.DataSourceRef(type_val="prometheus", uid="${datasource}")
_JOB = '{job=~"$job"}'


def _panel(builder: Any, title: str, unit: str, span: int, height: int, queries: dict[str, str]) -> Any:
    """`queries` maps legends to expressions, in which @ stands for the job's selector."""
    panel = builder.title(title).unit(unit).span(span).height(height).datasource(_SOURCE)
    for number, (legend, expression) in enumerate(queries.items()):
        query = prometheus.Dataquery().expr(expression.replace("@", _JOB)).legend_format(legend)
        query.ref_id(chr(ord("A") + number))
        if isinstance(builder, table.Panel):
            query.format(PromQueryFormat.TABLE)
        panel.with_target(query.range() if isinstance(builder, timeseries.Panel) else query.instant())
    return panel


def _figure(title: str, expression: str, unit: str = "short", span: int = 4) -> Any:
    plain = stat.Panel().color_mode(common_models.BigValueColorMode.NONE)
    return _panel(plain, title, unit, span, 4, {title: expression})


def _graph(title: str, unit: str, queries: dict[str, str], span: int = 8) -> Any:
    legend = common.VizLegendOptions().show_legend(True).placement(common_models.LegendPlacement.BOTTOM)
    return _panel(timeseries.Panel().legend(legend).min(0), title, unit, span, 8, queries)


def _rate(counter: str, by: str = "") -> str:
    return f"sum{f' by ({by}) ' if by else ''}(rate(fuimd_{counter}_total@[$__rate_interval]))"


def _round_time(quantile: float) -> str:
    """Between rounds a quantile is NaN, which the comparison drops, so the last value stands in."""
    rates = "sum by (le) (rate(fuimd_round_duration_seconds_bucket@[$__rate_interval]))"
    known = f"histogram_quantile({quantile}, {rates}) >= 0"
    return f"{known} or last_over_time(({known})[2d:1m])"


def _event_time_lag() -> Any:
    """Sales from over a year ago are being played back, as in the demo, and their age is no delay."""
    lag = {"{{instance}}": "fuimd_event_time_lag_seconds@ < 365 * 86400"}
    return _graph("Event-time lag", "s", lag).no_value("No recent sales: see Event time")


def _bars(title: str, expression: str, name: str, color: str = "green", span: int = 12) -> Any:
    """Each bar is named by the label `name`."""
    bars = (
        bargauge.Panel()
        .orientation(common_models.VizOrientation.HORIZONTAL)
        .color_scheme(dashboard.FieldColor().mode(models.FieldColorModeId.FIXED).fixed_color(color))
        .no_value("None")
    )
    return _panel(
        bars, title, "short", span, 10, {"{{" + name + "}} {{key}}": f"sort_desc({expression})"}
    ).min(0)


def _stories(title: str, kind: str, color: str, sign: str = "") -> Any:
    stories = f'fuimd_story_extra_joint_utility{{job=~"$job", kind="{kind}"}}'
    return _bars(title, f"topk(12, {sign}max by (key, headline) ({stories}))", "headline", color, span=8)


def _business() -> list[Any]:
    top = "max by (key, bundle) (fuimd_top_bundle_utility@)"
    together = "topk(12, max by (key, goods) (fuimd_together_joint_utility@))"
    lifts = "max by (key, goods) (fuimd_together_lift@)"
    news = "sort_desc(abs(max by (news) (fuimd_story_alert_extra_joint_utility@)))"
    only_labels = models.DataTransformerConfig(
        id_val="organize", options={"excludeByName": {"Time": True, "Value": True}}
    )
    alerts = table.Panel().with_transformation(only_labels).no_value("No alert is open")
    meaning = (
        "Fuzzy utility is what the goods earn together, with each basket counted only as far as it fits "
        "the rough quantity after each name. It is not the till's figure."
    )
    return [
        _figure("Baskets in the window", "sum(fuimd_window_baskets@)"),
        _figure("What the window earned", "sum(fuimd_window_utility@)"),
        _figure("Emerging now", "sum(fuimd_open_alerts@)"),
        _figure("Stopped selling", "sum(fuimd_open_drops@)"),
        _figure("Windows warming up", "sum(fuimd_windows_warming_up@)"),
        _figure("Since the last round", "time() - max(fuimd_last_round_timestamp_seconds@)", "s"),
        _stories("Stopped selling: lost so far", "drop", "red", sign="-"),
        _stories("Selling faster: earned above usual", "rise", "green"),
        _stories("Price cuts: earned above usual", "price_cut", "blue"),
        _panel(alerts, "Open alerts", "none", 24, 8, {"": news}),
        _bars("Bought together: what they earn together", together, "goods"),
        _bars("Bought together: times as often as by chance", f"{lifts} and {together}", "goods"),
        _bars("Highest fuzzy utility", f"topk(12, {top})", "bundle").description(meaning),
        _graph("Fuzzy utility over time", "short", {"{{bundle}} {{key}}": f"topk(8, {top})"}, span=12)
        .description(meaning)
        .height(10),
    ]


def _operations() -> list[Any]:
    # Under Kubernetes the job has other programs' pods too.
    resident = "process_resident_memory_bytes@ and on (job, instance) fuimd_build_info"
    event_time = "1000 * min(timestamp(fuimd_event_time_lag_seconds@) - fuimd_event_time_lag_seconds@)"
    return [
        _figure("Instances ready", "sum(fuimd_ready@)", span=3),
        _figure("Standing by", "sum(fuimd_standby@)", span=3),
        _figure("Recovering", "sum(fuimd_recovering@)", span=3),
        _figure("Last recovery took", "max(fuimd_recovery_duration_seconds@)", "s", span=3),
        _figure("Input losses", "sum(fuimd_input_losses_total@)", span=3),
        _figure("Split stores", "max(fuimd_split_groups@ * fuimd_partitions_shared@)", span=3),
        _figure("Event time", event_time, "dateTimeAsIso", span=6),
        _graph("Messages", "cps", {"{{outcome}}": _rate("messages", "outcome")}),
        _graph(
            "Consumer lag",
            "short",
            {"partition {{partition}}": "max by (partition) (fuimd_consumer_lag_messages@)"},
        ),
        _event_time_lag(),
        _graph(
            "Rounds",
            "cps",
            {
                "published": _rate("rounds"),
                "skipped": _rate("rounds_skipped"),
                "incomplete": _rate("rounds_incomplete"),
            },
        ),
        _graph(
            "Time to mine a round", "s", {"median": _round_time(0.5), "95th percentile": _round_time(0.95)}
        ),
        _graph("Search nodes", "cps", {"visited": _rate("nodes_visited"), "pruned": _rate("nodes_pruned")}),
        _graph(
            "Memory",
            "bytes",
            {
                "process {{instance}}": resident,
                "windows {{instance}}": "fuimd_window_memory_bytes@",
            },
        ),
        _graph("Dead letters", "cps", {"{{reason}}": _rate("dead_letters", "reason")}),
        _graph("Transaction errors", "cps", {"errors": _rate("transaction_errors")}),
        _graph("Stores in trouble", "short", {"{{trouble}}": "sum by (trouble) (fuimd_stores_in_trouble@)"}),
        _graph("State written", "Bps", {"{{topic}}": _rate("stored_bytes", "topic")}),
        _graph("Itemsets found", "short", {"itemsets": "sum(fuimd_itemsets@)"}),
        _graph("Searches", "cps", {"{{kind}}": _rate("searches", "kind")}),
    ]


def dashboard_json() -> str:
    jobs = (
        dashboard.QueryVariable("job")
        .datasource(_SOURCE)
        .query("label_values(fuimd_build_info, job)")
        .refresh(models.VariableRefresh.ON_TIME_RANGE_CHANGED)
    )
    board = dashboard.Dashboard("fuimd").uid("fuimd").tags(["fuimd"]).refresh("30s").time("now-1h", "now")
    board.with_variable(dashboard.DatasourceVariable("datasource").type("prometheus")).with_variable(jobs)
    ids = itertools.count(1)
    for title, panels in (("Business", _business()), ("Operations", _operations())):
        board.with_row(dashboard.Row(title).id(next(ids)))
        for panel in panels:
            board.with_panel(panel.id(next(ids)))
    return JSONEncoder(sort_keys=True, indent=1).encode(board.build()) + "\n"


if __name__ == "__main__":
    PATH.write_text(dashboard_json())
