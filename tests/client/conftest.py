import json
import uuid
from pathlib import Path

import pytest

from flowmend_service.client import Client


@pytest.fixture(scope="session")
def example_file():
    return Path(__file__).parents[2] / "examples" / "two-jobs.json"


@pytest.fixture
def example(example_file):
    return json.loads(example_file.read_text())


@pytest.fixture
def client(service_url):
    with Client(service_url) as connected:
        yield connected


@pytest.fixture
def shop(client, example):
    """The id of a fresh shop with two jobs."""
    client.put_shop(name := uuid.uuid4().hex, example["shop"])
    return name
