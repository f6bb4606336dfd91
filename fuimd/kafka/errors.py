"""Which Kafka failures pass, and which need an operator."""

import contextlib
from collections.abc import Iterator

from kafka import errors

from fuimd.model.errors import FuimdError


class ClusterError(FuimdError):
    """The cluster refuses something that no retry will change."""

    exit_code = 3


class UnreachableError(FuimdError):
    """No broker answers, or no credentials can be had for now. The daemon retries; other commands stop."""

    exit_code = 3


class InputChangedError(Exception):
    """The input topic was deleted, made again or given more partitions."""


def lasting(error: BaseException, doing: str) -> ClusterError | None:
    """Explain an error that retrying cannot mend. `doing` names the action and its resource."""
    if isinstance(error, errors.SaslAuthenticationFailedError):
        return ClusterError("authentication failed: the broker refused the SASL credentials")
    if isinstance(error, errors.UnsupportedSaslMechanismError | errors.IllegalSaslStateError):
        return ClusterError("authentication failed: the listener does not offer this --sasl-mechanism")
    if isinstance(error, errors.AuthorizationError):
        return ClusterError(f"not authorized to {doing}: an ACL is missing ({error})")
    if isinstance(error, errors.MessageSizeTooLargeError | errors.RecordListTooLargeError):
        return ClusterError(
            f"cannot {doing}: a record is too large; raise the topic's max.message.bytes, "
            "or lower --max-length or --kafka-option max_request_size"
        )
    if isinstance(error, errors.InvalidSessionTimeoutError):
        return ClusterError("the broker does not allow this --session-timeout")
    permanent = (
        errors.InvalidRecordError,
        errors.InvalidTransactionTimeoutError,
        errors.IncompatibleBrokerVersion,
        errors.InconsistentGroupProtocolError,
        errors.KafkaConfigurationError,
    )
    return ClusterError(f"cannot {doing}: {error}") if isinstance(error, permanent) else None


@contextlib.contextmanager
def explaining(doing: str) -> Iterator[None]:
    """Turn an error that retrying cannot mend into a ClusterError, and let the others pass."""
    try:
        yield
    except errors.KafkaError as error:
        raise lasting(error, doing) or error from None
