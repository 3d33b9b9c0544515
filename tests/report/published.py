"""A published fit whose names would break a careless page or plot."""

import re

import ident
from tests.synthetic import Cell, usual_logs, write_campaign

NAME = '<b>&"'


def publish(folder):
    """The fit's result, and its store."""
    logs = {name.replace("flight0", "$a_{$ <i>"): log for name, log in usual_logs(Cell()).items()}
    logs = {re.sub("[<>]", "&", name): log for name, log in logs.items()}  # Windows allows no < in a file's name.
    path = write_campaign(folder, logs, defaults={"pack": NAME, "ambient_c": 25, "split": "train"})
    return ident.fit(path, store=folder / "fits"), folder / "fits"
