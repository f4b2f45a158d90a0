"""Finds what each release has stored."""

import json
from pathlib import Path

import pytest

FOLDERS = sorted(path for path in (Path(__file__).parent / "stored").iterdir() if path.is_dir())


def read(folder, name):
    return json.loads((folder / f"{name}.json").read_text())


def entries(name):
    """Test parameters: the folder, the key and the value of each entry in that file of every release."""
    return [
        pytest.param(folder, key, value, id=f"{folder.name}-{key}")
        for folder in FOLDERS
        for key, value in read(folder, name).items()
    ]
