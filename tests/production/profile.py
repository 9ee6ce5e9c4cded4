"""A pytest plugin: the tests' default profile is on the PostgreSQL and RabbitMQ that run.sh starts."""

import subprocess

import pytest


@pytest.fixture(scope="session", autouse=True)
def production_profile(tmp_path_factory):
    """Made with `verdi`, as a user makes it, before any other fixture can make the embedded one."""
    options = {
        "profile-name": "production",
        "email": "aiida@localhost",
        "first-name": "A",
        "last-name": "User",
        "institution": "None",
        "database-hostname": "127.0.0.1",
        "database-port": 5432,
        "database-name": "postgres",
        "database-username": "aiida",
        "database-password": "unused",
        "repository-uri": tmp_path_factory.mktemp("repository").as_uri(),
        "broker": "core.rabbitmq",
    }
    setup = ["verdi", "profile", "setup", "core.psql_dos", "--non-interactive", "--set-as-default"]
    subprocess.run([*setup, *(f"--{name}={value}" for name, value in options.items())], check=True)

    from aiida.manage import configuration

    configuration.reset_config()
    config = configuration.get_config()
    config.set_option("runner.poll.interval", 1)
    # The warning is of RabbitMQ's time limit on a task, half an hour, which no test reaches.
    config.set_option("warnings.rabbitmq_version", False)
    config.store()
