"""Verdicts as a few lines of text: the verdict, its reason and the next step."""

from collections.abc import Mapping, Sequence

from ident.findings import CODES, Finding, identity, verdict

WORDS = {"stop": "STOP", "unproven": "UNPROVEN", "cleared": "Cleared"}
TONES = {"stop": "bad", "unproven": "warn", "cleared": "good", "note": "plain"}


def verdict_lines(
    packs: Mapping[str, Sequence[Finding]], verbose: bool = False, more: str = "add --verbose, or see the report"
) -> list[str]:
    """For each pack that is not cleared, its gravest finding; or with `verbose` every finding.

    `packs` holds each label's findings, the gravest first. What several packs share is said once. `more` says
    where the findings are that were left out.
    """
    shown = {
        label: own if verbose else [each for each in own[:1] if each.severity != "note"] for label, own in packs.items()
    }
    by_code: dict[str, dict[Finding, list[str]]] = {}
    for found, label in sorted(((each, label) for label, own in shown.items() for each in own), key=_gravity):
        by_code.setdefault(found.code, {}).setdefault(found, []).append(label)
    lines = []
    for code, labels_of in by_code.items():
        first = next(iter(labels_of))
        word = WORDS.get(first.severity, "Note")
        if len(labels_of) > 1 and first.severity != "stop" and not verbose:
            labels = [label for each in labels_of.values() for label in each]
            lines.append(f"{', '.join(labels)}: {word} ({code}). {CODES[code].meaning if code in CODES else ''}")
        else:
            lines += [f"{', '.join(labels)}: {word} ({code}). {each.message}" for each, labels in labels_of.items()]
        lines += [f"  Next: {remedy}" for remedy in dict.fromkeys(each.remedy for each in labels_of) if remedy]
    if hidden := len({identity(each) for label, own in packs.items() for each in own if each not in shown[label]}):
        lines.append(f"{hidden} more finding{'s' * (hidden > 1)}: {more}.")
    return lines


def verdict_sentence(label: str, found: Sequence[Finding]) -> str:
    """One set's verdict and its reason, for a file's heading or an estimator's notices."""
    if (outcome := verdict(found)) == "cleared":
        return f"{label}: {WORDS[outcome]}."
    return f"{label}: {WORDS[outcome]} ({found[0].code}). {found[0]}"


def _gravity(pair: tuple[Finding, str]) -> int:
    return list(CODES).index(pair[0].code) if pair[0].code in CODES else 0
