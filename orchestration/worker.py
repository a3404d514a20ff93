"""`bareme worker`: a Celery worker that takes whole runs from the queue, one at a time."""

import os
import socket
from collections.abc import Callable
from pathlib import Path

from bareme.core.errors import InputError
from bareme.core.language import tr
from orchestration.instance import POSTGRES_VARIABLE, REDIS_VARIABLE, enter_workspace, in_cluster

_SETTINGS = {
    "worker_concurrency": 1,  # a run already uses every core
    "worker_max_tasks_per_child": 1,  # so that each run loads the study files anew, and gives its memory back
    "worker_disable_prefetch": True,  # a run that waits on a busy worker is one that an idle worker cannot take
    "worker_redirect_stdouts": False,  # Dagster captures them itself
}


def work(folder: Path, out: Path, tell: Callable[[str], None]) -> None:
    """Run until interrupted."""
    if not in_cluster():
        raise InputError(
            tr(
                "A worker needs the cluster's servers. Set {postgres_variable} and {redis_variable}.",
                postgres_variable=POSTGRES_VARIABLE,
                redis_variable=REDIS_VARIABLE,
            )
        )
    if os.name == "nt":
        raise InputError(tr("Celery's workers do not run on Windows. Start this one on Linux."))
    enter_workspace(folder, out)

    from dagster_celery.make_app import make_app  # type: ignore[import-not-found, unused-ignore]
    from dagster_celery.tasks import create_execute_job_task  # type: ignore[import-not-found, unused-ignore]

    redis = os.environ[REDIS_VARIABLE]
    settings = {"broker": redis, "backend": redis, "config_source": _SETTINGS}
    app = make_app(settings)  # type: ignore[no-untyped-call, unused-ignore]
    create_execute_job_task(app)
    name = f"bareme-{os.getpid()}@{socket.gethostname()}"
    tell(tr("Starting the worker {name} for {folder}. Stop it with Ctrl+C.", name=name, folder=folder))
    app.worker_main(["--quiet", "worker", "--hostname", name, "--loglevel", "warning"])
