"""Publishing a set with a report that shows its pack's whole verdict."""

from collections.abc import Callable, Mapping

from ident.parameters import ParameterSet
from ident.store.ledger import Ledger
from ident.store.policy import policy_of
from ident.store.standing import Standing, assess
from ident.store.store import Store, describe


def with_settings(subject: ParameterSet, settings: Mapping[str, str]) -> ParameterSet:
    """The set with more settings in its provenance."""
    provenance = subject.provenance
    return subject.replace(provenance=provenance.model_copy(update={"settings": {**provenance.settings, **settings}}))


def standing_once_current(store: Store, subject: ParameterSet) -> Standing:
    """How a pack will stand when this set, which has its version, is published."""
    entry = describe(subject)
    return assess(
        entry,
        entry.findings or (),
        Ledger(subject.pack, (*store.entries(subject.pack), entry)),
        policy_of(store.folder),
    )


def publish_with_report(
    store: Store, subject: ParameterSet, page: Callable[..., str], expect_parent: int | None = None
) -> ParameterSet:
    """`page(set, findings=...)` gives the report. The findings are those that will stand once the set is current."""

    def report(published: ParameterSet) -> str:
        return page(published, findings=standing_once_current(store, published).findings)

    return store.publish(subject, report, expect_parent=expect_parent)
