"""Following processes that the daemon runs."""

from aiida import orm

from tests.aiida_fixtures import wait_until


def jobs_of(chain):
    jobs = (node for node in chain.called_descendants if isinstance(node, orm.CalcJobNode))
    return sorted(jobs, key=lambda job: job.pk)


def finish(node, status=0):
    wait_until(lambda: node.is_terminated, f"process {node.pk}")
    assert node.exit_status == status, node.exit_message or node.exception
    return node
