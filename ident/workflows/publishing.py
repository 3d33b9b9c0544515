"""Publishing a set with a report that shows its pack's whole verdict."""

from collections.abc import Callable

from ident.parameters import ParameterSet
from ident.store.ledger import Ledger
from ident.store.standing import Limits, assess
from ident.store.store import Store, describe


def publish_with_report(
    store: Store, subject: ParameterSet, page: Callable[..., str], expect_parent: int | None = None
) -> ParameterSet:
    """`page(set, findings=...)` gives the report. The findings are those that will stand once the set is current."""

    def report(published: ParameterSet) -> str:
        entry = describe(published)
        ledger = Ledger(published.pack, (*store.entries(published.pack), entry))
        return page(published, findings=assess(entry, entry.findings or (), ledger, Limits()).findings)

    return store.publish(subject, report, expect_parent=expect_parent)
