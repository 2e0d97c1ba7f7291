"""The command that a result stores asks for the same run again."""

import shlex

import pytest
import typer

from cachebed.campaign.reproduction import Request
from cachebed.cli import reproduce, run
from cachebed.scenario.choices import Choices


@pytest.mark.parametrize("retries", [0, 1, 2])
def test_it_asks_for_as_many_retries(retries):
    for module, asked in ((run, Choices("mesh", retries=retries)), (reproduce, Request(retries=retries))):
        app = typer.Typer()
        app.command()(module.command)
        parsed = typer.main.get_command(app).make_context("", shlex.split(asked.command())[2:])
        assert parsed.params["retry"] == retries
