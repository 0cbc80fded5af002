"""Shows the controller finding and measuring a lab's links."""

import time

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from mininet_topos.lab import Lab, wait_for


def show_discovery(lab: Lab, console: Console, timeout: float = 120) -> None:
    """Return when the controller is ready and has measured every link."""
    total = 2 * len(lab.links)
    columns = (TextColumn("   link directions measured"), BarColumn(), MofNCompleteColumn())
    bar = Progress(
        *columns,
        TimeElapsedColumn(),
        console=console,
        transient=True,
        disable=not console.is_terminal,
    )
    task = bar.add_task("", total=total)
    printed_at = time.monotonic()

    def complete() -> bool:
        nonlocal printed_at
        lab.controller.check_running()
        measured = lab.measured_links()
        bar.update(task, completed=measured)
        if bar.disable and measured < total and time.monotonic() - printed_at > 2:
            console.print(f"   {measured} of {total} link directions measured")
            printed_at = time.monotonic()
        return measured >= total

    with bar:
        wait_for(complete, timeout, f"all {total} link directions to be measured", interval=0.5)
    lab.wait_ready(timeout)
