"""From annotated recordings to a model for `monitor`."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from ictus import __version__
from ictus.errors import ModelError, RecordingError
from ictus.files import PathLike
from ictus.learning.batch import Outcome, map_recordings
from ictus.learning.model_file import Model
from ictus.learning.monitor.examples import examples_of
from ictus.learning.monitor.network import Network, fit
from ictus.learning.monitor.table import Table
from ictus.pipelines import monitor, monitor_features
from ictus.pipelines.quantise import whole
from ictus.recordings import Entry, find_recordings

T = TypeVar("T")
Options = Mapping[str, Any]
Recordings = PathLike | Iterable[PathLike] | Iterable[Entry]

THRESHOLD = 0.55
_CREDITS = {
    "chb": "CHB-MIT Scalp EEG Database (Guttag 2010; Shoeb 2009), doi:10.13026/C2K01R, ODC-By 1.0",
    "PN": "Siena Scalp EEG Database (Detti 2020), doi:10.13026/5d4a-j060, CC BY 4.0",
}


def train(
    paths: Recordings,
    *,
    base: PathLike | Model | None = None,
    seed: int = 0,
    reading: Options | None = None,
    batch: Options | None = None,
) -> Model:
    """Train on the integer model's features. The same arguments give the same model.

    A recording that cannot be read is left out, and named in `model.training["notes"]`.

    Args:
        paths: annotated EDF or BDF files, folders of them, or entries from `find_recordings`.
        base: a model, or "shipped", to adapt to these recordings in place of starting afresh. That
            needs only a few seizures of one patient, and some background.
        reading: options of `ictus.read`, such as `montage`.
        batch: `jobs`, `scheduler`, `cache` and `progress`, as for `map_recordings`.

    Raises:
        ModelError: if the recordings hold no seizure, or no background.
    """
    start = None if base is None else given(base)
    trainer = Trainer(entries_in(paths), seed=seed, reading=reading, batch=batch)
    model = trainer.fit(trainer.entries, base=start)
    monitor.build(model=model)  # refuses weights that the device cannot hold
    return replace(model, training={**model.training, "notes": trainer.failed})


class Trainer:
    """The examples of every readable recording, from which to fit to any of them."""

    def __init__(
        self, entries: Sequence[Entry], *, seed: int, reading: Options | None, batch: Options | None
    ) -> None:
        self.seed = whole("seed", seed, least=0, most=2**31 - 1)
        read, self.failed = over_recordings(
            examples_of, entries, lambda _: {"seed": self.seed}, reading, batch, title="features"
        )
        self.entries = [outcome.entry for outcome in read]
        self._table = Table([(outcome.entry.patient, outcome.value) for outcome in read])
        self._places = {entry: place for place, entry in enumerate(self.entries)}

    def holds(self, entries: Iterable[Entry], *, ictal: bool) -> bool:
        """Whether there is a second of seizure, or else of background, in `entries`."""
        return self._table.holds([self._places[entry] for entry in entries], ictal=ictal)

    def fit(self, entries: Sequence[Entry], *, base: Model | None = None) -> Model:
        start = None if base is None else Network.from_arrays(base.arrays)
        places = [self._places[entry] for entry in entries]
        network = fit(self._table, places, seed=self.seed, base=start)
        patients = {entry.patient for entry in entries} | (patients_of(base) if base else set())
        sources = {patient.rstrip("0123456789") for patient in patients}
        return Model(
            pipeline="monitor",
            rate_hz=monitor_features.RATE_HZ,
            classes=("background", "seizure"),
            parameters={
                "features": monitor_features.VERSION,
                "threshold": base.parameters["threshold"] if base else THRESHOLD,
            },
            arrays=network.arrays(),
            training={
                "patients": sorted(patients),
                "recordings": len(entries),
                "adapted": base is not None,
                "credit": [credit for source, credit in _CREDITS.items() if source in sources],
                "seed": self.seed,
                "ictus": __version__,
            },
        )


def given(model: PathLike | Model) -> Model:
    """A model that the user names, checked before any long work begins."""
    model = monitor.load(None if model == "shipped" else model)
    monitor.build(model=model)
    return model


def patients_of(model: Model) -> set[str]:
    """Those whom the model was trained on, as far as it says."""
    patients = model.training.get("patients")
    return set(map(str, patients)) if isinstance(patients, list) else set()


def entries_in(paths: Any) -> list[Entry]:
    named = list(paths) if isinstance(paths, Iterable) and not isinstance(paths, str) else [paths]
    return named if named and all(isinstance(x, Entry) for x in named) else find_recordings(named)


def over_recordings(
    function: Callable[..., T],
    entries: Sequence[Entry],
    options: Callable[[Entry], Options],
    reading: Options | None,
    batch: Options | None,
    *,
    title: str,
) -> tuple[list[Outcome[T]], list[str]]:
    """The outcomes that have a value, and why the others have none."""
    settings = dict(batch or {})
    if unknown := settings.keys() - {"jobs", "scheduler", "cache", "progress"}:
        raise ModelError(f"batch takes jobs, scheduler, cache and progress, not {min(unknown)!r}")
    settings["progress"] = bool(settings.get("progress")) and title
    outcomes = map_recordings(function, entries, options=options, reading=reading, **settings)
    failed = [outcome.error for outcome in outcomes if outcome.error]
    if len(failed) == len(outcomes):
        raise RecordingError(f"no recording could be used: {failed[0]}")
    return [outcome for outcome in outcomes if not outcome.error], failed
