"""Reading and changing a shop's rules."""

from pathlib import Path

from ident.errors import IdentError, StoreError
from ident.store.policy import Policy, policy_of, write_policy
from ident.store.writing import locked


def policy(
    *,
    store: str | Path = "fits",
    refit_every: int | None = None,
    flights_count: bool | None = None,
    retire_below: float | None = None,
    reserve_soc: float | None = None,
    go_chance: float | None = None,
    reset: bool = False,
) -> Policy:
    """Give the rules that every command applies to a store's packs, after changing those that are stated.

    Args:
        store: The folder that holds the packs.
        refit_every: The recharges after a capacity test at which the next falls due. At first it is 10.
        flights_count: Whether a flight that measured the capacity counts as such a test. At first it does not.
        retire_below: The health at which a pack retires, as a share of its first capacity. At first it is 0.8.
        reserve_soc: The SOC that a flight must land above. At first it is 0.3.
        go_chance: The least chance of landing above the limits that a go needs. At first it is 0.95.
        reset: Whether the rules that are not stated go back to those first values.

    Returns:
        The rules as they now are.

    Raises:
        StoreError: The store does not exist or cannot be written, or its rules are damaged.
        IdentError: A rule is out of its range.
    """
    if not Path(store).is_dir():  # Rules in a mistyped store would never apply.
        raise StoreError(f"There is no store {store}. Name it with --store, or begin one with 'ident add'.")
    if refit_every is not None and refit_every % 1:
        raise IdentError(f"A refit cannot be due every {refit_every} recharges. Give a whole number.")
    stated = {
        name: kind(rule)
        for name, kind, rule in (
            ("refit_every", int, refit_every),
            ("flights_count", bool, flights_count),
            ("retire_below", float, retire_below),
            ("reserve_soc", float, reserve_soc),
            ("go_chance", float, go_chance),
        )
        if rule is not None
    }
    if not (stated or reset):
        return policy_of(store)
    with locked(Path(store)):
        changed = Policy()._stating(**stated) if reset else policy_of(store, **stated)
        write_policy(Path(store), changed)
    return changed
