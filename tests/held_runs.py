"""The command line in a process of its own, which a test can hold at a known point."""

import itertools
import multiprocessing
import resource
import signal
import sys
from contextlib import contextmanager

from small_runs import short_report

from fitflux import cli
from fitflux.report import page
from fitflux.study.store.checkpoint import Checkpoint

PATIENCE = 180


def _command(arguments, pipe, hold_after, size_limit):
    """Sends the name of each step that it computes, and after ``hold_after`` steps it waits."""
    # A shell starts background jobs with Ctrl-C ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if size_limit:
        resource.setrlimit(resource.RLIMIT_FSIZE, (size_limit, size_limit))
    run, steps = Checkpoint.run, itertools.count(1)

    def watched(self, name, compute):
        state = run(self, name, lambda: pipe.send(name) or compute())
        if next(steps) == hold_after:
            pipe.send("held")
            pipe.recv()
        return state

    Checkpoint.run = watched
    page.render = short_report
    sys.argv = ["fitflux", *map(str, arguments)]
    cli.main()


class Run:
    def __init__(self, process, pipe):
        self.process, self.pipe, self.computed = process, pipe, []

    def wait_until_held(self):
        while self.pipe.poll(PATIENCE):
            if (word := self.pipe.recv()) == "held":
                return
            self.computed.append(word)
        raise TimeoutError("the run did not reach its step")

    def release(self):
        self.pipe.send("go on")

    def exit_status(self):
        self.process.join(PATIENCE)
        return self.process.exitcode


@contextmanager
def started(*arguments, hold_after=None, size_limit=None):
    # Each process is forked from one that has done the slow imports.
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(
        ["fitflux.api", "fitflux.study.run", "fitflux.report.page", "arviz", "h5netcdf", "lmfit"]
    )
    ours, theirs = context.Pipe()
    process = context.Process(target=_command, args=(arguments, theirs, hold_after, size_limit))
    process.start()
    theirs.close()
    try:
        yield Run(process, ours)
    finally:
        process.kill()
        process.join()
        ours.close()
