"""One attempt at a fetch, as steps that several threads run."""

import collections
import functools

from wfdbd.jobs.kinds.fetch.discovery import Discovery
from wfdbd.jobs.kinds.fetch.manifest import Manifest, Role, TooManyFiles, Wanted
from wfdbd.jobs.kinds.fetch.report import Report
from wfdbd.jobs.kinds.fetch.spec import FetchSpec
from wfdbd.jobs.kinds.fetch.sums import SUMS
from wfdbd.jobs.kinds.fetch.target import Target
from wfdbd.jobs.kinds.fetch.transfer import TRANSFERS, Step, Surroundings, Transfer
from wfdbd.jobs.work import Outcome
from wfdbd_protocol.errors import WfdbdError


class Fetching:
    """Call `survey`, then `claim` until it succeeds, then run each `next_step`; and `close` in any case.

    It keeps nothing but the files themselves, so an attempt after a crash is a fetch like any other.
    """

    def __init__(self, spec: FetchSpec) -> None:
        self.report = Report()
        self._options = options = spec.options
        self._manifest = Manifest(spec.library.limits.fetch_files, options.flat)
        self._target = Target(options.output, spec.library.access, self.report.warn)
        self._discovery = Discovery(spec, self._manifest, self._target, self.report)
        self._pieces = collections.deque[Step]()
        self._surroundings = Surroundings(
            self._target, self.report, options.overwrite, self._pieces.append, self._on_end
        )

    def survey(self) -> None:
        self._discovery.survey()

    def claim(self) -> bool:
        """False while another fetch has the folder."""
        return self._target.claim()

    def next_step(self) -> Step | None:
        """None does not mean the end while a step is running, since that may lead to more."""
        if self._pieces:  # before any new file, so that few are partial at once
            return self._pieces.popleft()
        wanted = self._manifest.take()
        if wanted is None:
            return None
        if wanted.role == Role.FOLDER:
            return functools.partial(self._on_end, wanted, None)
        source = self._discovery.source
        # The survey has read the sums, so the cache has them.
        download = source.download_by_cache if wanted.name == SUMS and wanted.sha256 else source.download
        transfer = Transfer(
            wanted, source.location(wanted.name), functools.partial(download, wanted.name), self._surroundings
        )
        return functools.partial(transfer.begin, has_company=self._manifest.waiting >= TRANSFERS)

    def _on_end(self, wanted: Wanted, error: WfdbdError | None) -> None:
        try:
            if error is None:
                self._discovery.follow(wanted)
            elif not self._discovery.is_excused(wanted, error):
                raise error
        except TooManyFiles:
            raise
        except WfdbdError as failure:
            self.report.fail(wanted.name, failure)

    def outcome(self) -> Outcome:
        result = self.report.result(self._options.source, self._options.output)
        return Outcome(result, self.report.unchecked_warnings() if self._options.sums else [])

    def close(self) -> None:
        """Once no step is running."""
        self._manifest.close()
        self._target.release()
