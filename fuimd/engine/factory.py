"""Builds the engine's parts from settings, for every command alike."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from fuimd.catalogue.membership_file import load_membership
from fuimd.cluster.connection import Cluster
from fuimd.cluster.shipping import Shipping
from fuimd.engine.pipeline import Pipeline
from fuimd.engine.reporter import Reporter
from fuimd.engine.state import KeyState
from fuimd.engine.state.changelog import Changelog
from fuimd.engine.window_rules import WindowRules
from fuimd.messages.decoder import MessageDecoder
from fuimd.miner.search import Miner
from fuimd.model.basket import BasketTable
from fuimd.model.catalogue import Catalogue
from fuimd.settings.schema import Settings
from fuimd.together.finder import Finder
from fuimd.window.fuzzify import Shapes
from fuimd.window.sliding import Window


class EngineFactory:
    """Checks the settings once, and then makes any number of pipelines and reporters."""

    def __init__(
        self,
        settings: Settings,
        catalogue: Catalogue,
        sales: BasketTable | None = None,
        *,
        has_log: bool = False,
    ) -> None:
        """`sales` give names, and quantities to fit regions to, where the input is known in advance.

        With `has_log`, the caller rebuilds the windows when a Dask worker is lost.
        """
        self.settings, self.catalogue = settings, catalogue
        self.in_units = sales is not None and sales.in_units
        self.rules = WindowRules.of(settings)
        self.membership = load_membership(settings.membership, catalogue, sales)
        self.shapes = Shapes(self.membership)
        self.decoder = MessageDecoder(settings, catalogue)
        # A daemon must be able to restart while Dask is down.
        self.cluster = Cluster(settings.scheduler, keeps_backups=not has_log) if settings.scheduler else None
        names = catalogue.names_shown(sales.names if sales and sales.names else self.decoder.words.names)
        self.miner = Miner.of(settings, names, streaming=True)
        self.finder = Finder.of(settings, names, streaming=True)
        if self.rules.baseline:
            self.finder = replace(self.finder, alert_threshold=settings.alert_min_utility)

    def pipeline(self, *, with_changelog: bool = False, here: bool = False) -> Pipeline:
        """With `here`, its windows stay in this process though there be a Dask cluster."""
        new_window = partial(Window, self.shapes) if here else self._new_window
        changelog = self.changelog() if with_changelog else None
        return Pipeline(self.rules, self.settings, self.decoder, new_window, changelog)

    def changelog(self) -> Changelog:
        return Changelog(self.rules, self.catalogue, self.decoder.words)

    def _new_window(self) -> Window:
        return Window(self.shapes, Shipping(self.cluster) if self.cluster else None)

    def reporter(self, state: Iterable[KeyState] = ()) -> Reporter:
        return Reporter.of(self.settings, self.rules, self.miner, self.finder, state, in_units=self.in_units)
