"""What a new topic asks for, and the nearest to it that a managed cluster allows."""

from itertools import product
from typing import Any, NamedTuple, Self

from kafka import errors

DEFAULT = -1
"""As a number of partitions or replicas, it leaves the choice to the broker."""
REFUSALS = (
    errors.PolicyViolationError,
    errors.InvalidConfigurationError,
    errors.InvalidRequestError,
    errors.InvalidReplicationFactorError,
    errors.InvalidPartitionsError,
)
# Without this the state would expire. The other settings only keep the topic small.
_NEEDED = "cleanup.policy"
# Some clusters set a minimum, which is still far below Kafka's defaults of a week and 1 GiB.
_SECOND_BEST = {"segment.ms": str(4 * 3_600_000), "segment.bytes": str(50 << 20)}


class Shape(NamedTuple):
    num_partitions: int
    replication_factor: int
    configs: dict[str, str]

    def create(self, admin: Any, name: str, *, dry_run: bool) -> None:
        """An error has the broker's own words, where kafka-python's would have the whole request."""
        reply = admin.create_topics({name: self._asdict()}, validate_only=dry_run, raise_errors=False)
        (topic,) = reply["topics"]
        if (error_type := errors.for_code(topic["error_code"])) is not errors.NoError:
            raise error_type(topic.get("error_message") or error_type.message)

    def nearest_allowed(self, admin: Any, name: str, most_replicas: int) -> Self:
        """Find it by dry runs, since each vendor words its refusals differently.

        If nothing is allowed, return the least that is safe, whose refusal then names the real obstacle.
        """
        needed = {key: value for key, value in self.configs.items() if key == _NEEDED}
        partitions = dict.fromkeys([self.num_partitions, DEFAULT])
        replicas = dict.fromkeys([self.replication_factor, most_replicas, min(most_replicas, 2), DEFAULT])
        bare = [type(self)(*numbers, needed) for numbers in product(partitions, replicas)]
        shape = next((each for each in bare if each._is_allowed(admin, name)), None)
        if shape is None:
            return bare[0]
        for key, best in self.configs.items():
            values = dict.fromkeys([best, _SECOND_BEST.get(key, best)])
            fuller = [shape._replace(configs=shape.configs | {key: value}) for value in values]
            shape = next((each for each in fuller if each._is_allowed(admin, name)), shape)
        return shape

    def in_place_of(self, wanted: Self) -> str:
        """Return the differences, such as "segment.ms=14400000 (not 600000)"."""
        own = self._in_words()
        return ", ".join(
            f"{key}={own.get(key, 'default')} (not {value})"
            for key, value in wanted._in_words().items()
            if own.get(key) != value
        )

    def _in_words(self) -> dict[str, str]:
        numbers = {"partitions": self.num_partitions, "replicas": self.replication_factor}
        return {
            key: "default" if each == DEFAULT else str(each) for key, each in numbers.items()
        } | self.configs

    def _is_allowed(self, admin: Any, name: str) -> bool:
        try:
            self.create(admin, name, dry_run=True)
        except REFUSALS:
            return False
        return True
