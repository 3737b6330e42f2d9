"""Run the renderer in a process of its own.

A graphics driver can abort the process that uses it, and Open3D chatters on standard output. Behind this
wall a crash becomes an ordinary error, and the chatter stays off the user's terminal.
"""

from __future__ import annotations

import os
import pkgutil
import signal
import sys
import traceback
from typing import TYPE_CHECKING, Any

from sat_pointcloud.core.errors import SatpcError

if TYPE_CHECKING:
    from multiprocessing.connection import Connection

DEBIAN_PACKAGES = "libusb-1.0-0 libgl1 libegl1 libgl1-mesa-dri libvulkan1 mesa-vulkan-drivers"
VERBOSE = "SATPC_VIEWER_LOG"


def renderer_error(cause: str) -> SatpcError:
    cure = "update the graphics driver"
    if sys.platform == "linux":
        cure = f"install its system libraries (Debian, Ubuntu: apt install {DEBIAN_PACKAGES})"
    return SatpcError(f"Open3D {cause}: {cure}, or set {VERBOSE}=1 to see its messages.")


def run_isolated(job: str, *arguments: Any) -> Any:
    """Call `"module:function"` in a new process. Return what it returns, or raise what it raises."""
    import multiprocessing  # here, since every command imports this module

    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=_serve, args=(sender, job, arguments), daemon=True)
    child.start()
    sender.close()
    try:
        outcome = receiver.recv()
    except EOFError:
        child.join()
        raise renderer_error(f"crashed with exit code {child.exitcode}") from None
    finally:
        receiver.close()
        child.kill()  # its work is done, and tearing a renderer down can hang
        child.join()
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def _serve(sender: Connection, job: str, arguments: tuple[Any, ...]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Python's handler would wait for the window to close
    if not os.environ.get(VERBOSE):
        nowhere = os.open(os.devnull, os.O_WRONLY)
        os.dup2(nowhere, 1)
        os.dup2(nowhere, 2)
    try:
        sender.send(pkgutil.resolve_name(job)(*arguments))
    except (SatpcError, OSError, MemoryError) as error:
        sender.send(error)
    except ImportError as error:
        sender.send(renderer_error(f"cannot be loaded ({error})"))
    except Exception:
        sender.send(RuntimeError(f"the viewer failed:\n{traceback.format_exc()}"))
