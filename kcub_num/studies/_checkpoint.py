"""The finished runs of a sweep, kept in a study's own file."""

import json
from typing import Any

from kcub_num.files._atomic import PathLike, check_destination, write_text
from kcub_num.studies._runs import AnyRun, Job
from kcub_num.studies._study import Study, load_study


def _differences(stored: dict[str, Any], wanted: dict[str, Any]) -> list[str]:
    """The settings that forbid resuming. Families may come and go, but not change."""
    if ("nodes" in stored) != ("nodes" in wanted):
        return ["nodes"]
    changed = [key for key in wanted if key != "nodes" and stored.get(key) != wanted[key]]
    for name, family in wanted.get("nodes", {}).items():
        if stored["nodes"].get(name, family) != family:
            changed.append(f"nodes {name}".strip())
    return changed


class Checkpoint:
    """`runs` holds them by their job. Without a path, they are only in memory."""

    def __init__(self, path: PathLike | None, settings: dict[str, Any]) -> None:
        self._path, self._settings = path, settings
        self.runs: dict[Job, AnyRun] = {}
        if path is None or not check_destination(path).exists():
            return
        stored = load_study(path)
        if changed := _differences(stored.settings, settings):
            raise self.refusal(f"other settings ({', '.join(changed)})")
        self.runs = {Job.of(run): run for run in stored.runs}
        if "nodes" in settings:
            self._settings = settings | {"nodes": stored.settings["nodes"] | settings["nodes"]}

    def refusal(self, difference: str) -> ValueError:
        """The error for a file that cannot be resumed."""
        return ValueError(
            f"{self._path} belongs to a study with {difference}; name another file, or delete it"
        )

    def add(self, job: Job, run: AnyRun) -> None:
        """Store a run."""
        self.runs[job] = run
        if self._path is not None:
            study = Study(self._settings, tuple(self.runs.values()))
            write_text(self._path, json.dumps(study.to_dict(), indent=1))
