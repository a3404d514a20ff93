"""`bareme ui`: Dagster's web server and daemon on a workspace, for this machine only."""

import os
import signal
import socket
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from bareme.core.errors import InputError
from bareme.core.language import tr
from orchestration.instance import LOCATION, enter_workspace

_HOST = "127.0.0.1"
_WORKSPACE = f"""load_from:
  - python_module: {{module_name: orchestration.definitions, location_name: {LOCATION}}}
"""


def serve(folder: Path, out: Path, port: int, tell: Callable[[str], None]) -> None:
    """Run until interrupted."""
    home = enter_workspace(folder, out)
    _check_port(port)
    (home / "bareme-workspace.yaml").write_text(_WORKSPACE, encoding="utf-8")
    for request in (signal.SIGINT, signal.SIGTERM):  # Dagster stops its child processes on an interrupt only
        signal.signal(request, signal.default_int_handler)
    tell(
        tr(
            "Starting Dagster's UI on http://{host}:{port} for {folder}. Stop it with Ctrl+C.",
            host=_HOST,
            port=port,
            folder=folder,
        )
    )

    from dagster._cli import cli

    _serve_reports_too()
    arguments = ["dev", "-w", "bareme-workspace.yaml", "--host", _HOST, "--port", str(port), "--log-level", "warning"]
    warnings.filterwarnings("ignore", "Function `dev_command` is superseded")  # by a tool for Dagster's own projects
    cli(arguments, obj={}, standalone_mode=False)


def _serve_reports_too() -> None:
    """Make `dagster dev` start our web server, which is Dagster's with the reports added."""
    from dagster._cli import dev
    from dagster_shared.ipc import open_ipc_subprocess

    def start(command: Sequence[str], **options: Any) -> object:
        ours = ["orchestration.webserver" if part == "dagster_webserver" else part for part in command]
        return open_ipc_subprocess(ours, **options)

    dev.open_ipc_subprocess = start  # type: ignore[attr-defined, assignment]


def _check_port(port: int) -> None:
    """Refuse a port that is taken."""
    with socket.socket() as probe:
        # Without this option, a port seems taken for a minute after its server stops. On Windows, the option
        # would let two servers share a port.
        if os.name != "nt":
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((_HOST, port))
        except (OSError, OverflowError):
            raise InputError(
                tr("Port {port} is not free. Stop the other server, or choose another with --port.", port=port)
            ) from None
