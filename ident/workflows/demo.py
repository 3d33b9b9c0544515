"""The whole job on the bundled, synthetic example."""

from pathlib import Path

from ident.progress import Progress, silent


def example() -> Path:
    """The campaign file of the synthetic Edge 540 example. Its logs lie beside it."""
    package = Path(__file__).resolve().parents[1]
    installed = package / "example" / "campaign.yaml"
    return installed if installed.exists() else package.parent / "datasets" / "edge540" / "campaign.yaml"
