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


def _figure(title: str, expression: str, unit: str = "short") -> Any:
    plain = stat.Panel().color_mode(common_models.BigValueColorMode.NONE)
    return _panel(plain, title, unit, 4, 4, {title: expression})


def _graph(title: str, unit: str, queries: dict[str, str], span: int = 8) -> Any:
    legend = common.VizLegendOptions().show_legend(True).placement(common_models.LegendPlacement.BOTTOM)
    return _panel(timeseries.Panel().legend(legend).min(0), title, unit, span, 8, queries)


def _rate(counter: str, by: str = "") -> str:
    return f"sum{f' by ({by}) ' if by else ''}(rate(fuimd_{counter}_total@[$__rate_interval]))"


def _business() -> list[Any]:
    top = "max by (key, bundle) (fuimd_top_bundle_utility@)"
    bars = (
        bargauge.Panel()
        .orientation(common_models.VizOrientation.HORIZONTAL)
        .color_scheme(dashboard.FieldColor().mode(models.FieldColorModeId.FIXED).fixed_color("green"))
        .min(0)
    )
    only_labels = models.DataTransformerConfig(
        id_val="organize", options={"excludeByName": {"Time": True, "Value": True}}
    )
    alerts = table.Panel().with_transformation(only_labels).no_value("Nothing is emerging")
    return [
        _figure("Baskets in the window", "sum(fuimd_window_baskets@)"),
        _figure("Total utility", "sum(fuimd_window_utility@)"),
        _figure("Bundles found", "sum(fuimd_itemsets@)"),
        _figure("Emerging now", "sum(fuimd_open_alerts@)"),
        _figure("Windows warming up", "sum(fuimd_windows_warming_up@)"),
        _figure("Since the last round", "time() - max(fuimd_last_round_timestamp_seconds@)", "s"),
        _panel(bars, "Top bundles", "short", 12, 10, {"{{bundle}} {{key}}": f"sort_desc(topk(12, {top}))"}),
        _panel(
            alerts, "Emerging bundles", "none", 12, 10, {"": "max by (bundle, key) (fuimd_emerging_bundle@)"}
        ),
        _graph("Utility of the top bundles", "short", {"{{bundle}} {{key}}": f"topk(8, {top})"}, span=24),
    ]


def _operations() -> list[Any]:
    seconds = "sum by (le) (rate(fuimd_round_duration_seconds_bucket@[$__rate_interval]))"
    return [
        _figure("Instances ready", "sum(fuimd_ready@)"),
        _figure("Standing by", "sum(fuimd_standby@)"),
        _figure("Recovering", "sum(fuimd_recovering@)"),
        _figure("Last recovery took", "max(fuimd_recovery_duration_seconds@)", "s"),
        _figure("Input losses", "sum(fuimd_input_losses_total@)"),
        _figure("Split stores", "max(fuimd_split_groups@ * fuimd_partitions_shared@)"),
        _graph("Messages", "cps", {"{{outcome}}": _rate("messages", "outcome")}),
        _graph(
            "Consumer lag",
            "short",
            {"partition {{partition}}": "max by (partition) (fuimd_consumer_lag_messages@)"},
        ),
        _graph("Event-time lag", "s", {"{{instance}}": "fuimd_event_time_lag_seconds@"}),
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
            "Time to mine a round",
            "s",
            {
                "median": f"histogram_quantile(0.5, {seconds})",
                "95th percentile": f"histogram_quantile(0.95, {seconds})",
            },
        ),
        _graph("Search nodes", "cps", {"visited": _rate("nodes_visited"), "pruned": _rate("nodes_pruned")}),
        _graph(
            "Memory",
            "bytes",
            {
                "process {{instance}}": "process_resident_memory_bytes@",
                "windows {{instance}}": "fuimd_window_memory_bytes@",
            },
        ),
        _graph("Dead letters", "cps", {"{{reason}}": _rate("dead_letters", "reason")}),
        _graph("Transaction errors", "cps", {"errors": _rate("transaction_errors")}),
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
