"""A study as a function of its sliders."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import yaml

from ..analysis.predictions import Predictor
from ..analysis.thinning import means, spaced
from ..designs.design import SCENARIO
from ..errors import InputError
from ..execution.request import Request, Runs
from ..execution.simulator import Simulator
from ..kernels.algebra.graph import leaves
from ..kernels.batch import Doubles
from ..kernels.status import Status
from ..language.outputs import Output
from ..reading.document import from_python
from ..store.schema import ADVICE
from ..study.checks import check
from ..study.recipe import Recipe, with_any_sample
from ..study.study import Study, read_study
from ..wording import figure
from .knobs import Knob, knobs_of

_MOST_SLIDERS, _MOST_LINES, _MOST_TIMES, _REPLICATES = 60, 8, 1000, 8


@dataclass(frozen=True)
class Line:
    """One series in a panel: its runs, and any data observed of it."""

    label: str
    times: Doubles
    values: Doubles  # laid out (run, time)
    data: tuple[Doubles, Doubles] | None = None


@dataclass(frozen=True)
class View:
    """What the page shows for one position of the sliders."""

    panels: dict[str, list[Line]]
    numbers: dict[str, str]
    trouble: str


class SteeredStudy:
    """A study compiled with its sliders as parameters, so that moving one only runs it."""

    def __init__(self, recipe: Recipe, path: Path) -> None:
        self._recipe, self._path = recipe, path
        written = read_study(with_any_sample(recipe) if recipe.is_only_for_fitting else recipe)
        self.warnings = check(written)
        self.knobs = list(
            itertools.islice(knobs_of(written), max(_MOST_SLIDERS, len(written.varied)))
        )
        try:
            study = self._with_sliders(self.knobs, written)
        except InputError:  # some cannot change from run to run, such as a number of stages
            self.knobs = [knob for knob in self.knobs if self._can_move(knob, written)]
            study = self._with_sliders(self.knobs, written)
        counted = set(leaves(c.initial for c in study.program.compartments))
        whole = {
            v.name
            for leaf, v in study.varied.items()
            if leaf in counted and study.design.replicates
        }
        self.knobs = [
            replace(k, is_whole=k.name in whole and k.value >= 1 and k.value % 1 == 0)
            for k in self.knobs
        ]
        self.study, self._simulator = study, Simulator(study)
        self._predictor = Predictor(study) if study.observations else None
        self._runs = min(study.design.replicates or 1, _REPLICATES)

    def changes(self, scenario: int) -> str:
        """What a scenario sets, as the study has it."""
        written = list(self._recipe.section("scenarios").items().values())[scenario]
        return "; ".join(f"{name} = {value.bare()}" for name, value in written.items().items())

    def view(self, values: Mapping[str, float], scenario: int = 0) -> View:
        study, runs = self.study, self._runs
        given = {name: np.full(runs, float(value)) for name, value in values.items()}
        if study.design.scenarios:
            given[SCENARIO] = np.full(runs, float(scenario))
        streams = (slice(0, runs),) if study.design.replicates else ()
        found = self._simulator(Request(given, runs, box=streams))
        if study.search:
            given[study.search.name] = found.values[study.search.name]
        status = Status(found.status.max())
        view = View({}, {}, f"{status.name.lower()}: {ADVICE[status]}" if status else "")
        self._add_data(view, given)
        self._add_outputs(view, found)
        if study.score:
            view.numbers[study.score] = figure(float(found.values[study.score].mean()))
        return view

    def save(self, values: Mapping[str, float]) -> Path:
        """Beside the study, so that its paths hold, and under a name that is free."""
        moved = [k for k in self.knobs if k.is_varied or values[k.name] != k.value]
        recipe = self._fixed({knob.name: values[knob.name] for knob in moved})
        content = {key: entry.bare() for key, entry in recipe.sections.items() if entry.value}
        text = yaml.dump(content, Dumper=_Dumper, sort_keys=False, allow_unicode=True)
        for number in itertools.count(1):
            path = self._path.with_name(f"{self._path.stem}-saved-{number}.yaml")
            if not path.is_symlink() and not path.exists():
                break
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
        return path

    def _add_data(self, view: View, given: Mapping[str, Doubles]) -> None:
        if self._predictor:
            for seen, modelled in zip(
                self._predictor.comparisons, self._predictor(given, self._runs), strict=True
            ):
                name = _titled(seen.observation.output)
                if seen.times is None or seen.data_times is None:
                    data = ", ".join(figure(x, 4) for x in seen.data)
                    view.numbers[f"{name} {seen.stratum}".strip()] = (
                        f"{figure(modelled.mean(), 4)} (observed: {data})"
                    )
                else:
                    line = Line(
                        seen.stratum or seen.observation.output.name,
                        seen.times,
                        modelled.T,
                        (seen.data_times, seen.data),
                    )
                    view.panels.setdefault(f"{name}, with its data", []).append(line)

    def _add_outputs(self, view: View, found: Runs) -> None:
        study, runs = self.study, self._runs
        times = spaced(len(study.saved_times), _MOST_TIMES)
        compared = [seen.output.name for seen in study.observations if seen.since is None]
        for output in (o for o in study.outputs if not o.is_series or o.name not in compared):
            labels = [
                ", ".join(x)
                for x in itertools.product(*(study.model.dimensions[a] for a in output.axes))
            ]
            array = found.values[output.name].reshape(runs, -1, len(labels))
            is_compartment = output.formula in study.model.initials and not output.axes
            title = "compartments" if is_compartment else _titled(output)
            for cell in spaced(len(labels), _MOST_LINES):
                if output.is_series:
                    line = Line(
                        labels[cell] or output.name, study.saved_times[times], array[:, times, cell]
                    )
                    view.panels.setdefault(title, []).append(line)
                else:
                    value = _worded(array[:, 0, cell], output, study.model.unit)
                    view.numbers.setdefault(f"{_titled(output)} {labels[cell]}".strip(), value)

    def _fixed(self, values: Mapping[str, float]) -> Recipe:
        recipe = self._recipe.with_settings([f"{name}={float(x)!r}" for name, x in values.items()])
        return replace(
            recipe,
            sections={
                k: v for k, v in recipe.sections.items() if k not in ("vary", "correlate", "sample")
            },
        )

    def _with_sliders(self, knobs: list[Knob], written: Study) -> Study:
        """Each slider is an axis of one value, so that moving it compiles nothing."""
        recipe = self._fixed({knob.name: knob.value for knob in knobs})
        names, settings = [knob.name for knob in knobs], recipe.section("set")
        kept = {key: entry for key, entry in settings.items().items() if key not in names}
        sections = {
            "set": replace(settings, value=kept),
            "vary": from_python({k.name: [k.value] for k in knobs}),
        }
        has_curves = any(o.is_series for o in written.outputs) or any(
            o.times is not None for o in written.observations
        )
        if not has_curves:
            outputs = recipe.section("outputs")
            listed = (
                outputs.value if isinstance(outputs.value, list) else [*outputs.items().values()]
            )
            taken = {output.name for output in written.outputs}
            listed = listed + [
                from_python(name) for name in written.model.initials if name not in taken
            ]
            sections["outputs"] = replace(outputs, value=listed)
        return read_study(replace(recipe, sections=recipe.sections | sections))

    def _can_move(self, knob: Knob, written: Study) -> bool:
        try:
            self._with_sliders(
                [other for other in self.knobs if other.is_varied or other is knob], written
            )
        except InputError:
            return knob.is_varied
        return True


def _worded(runs: Doubles, output: Output, time_unit: str) -> str:
    mean = float(means(runs))
    if np.isnan(mean):
        return "no value"
    if output.is_yes_no and len(runs) > 1:
        return f"yes in {np.nansum(runs):.0f} of {len(runs)} runs"
    if output.is_yes_no:
        return "yes" if mean else "no"
    return f"{figure(mean, 4)} {time_unit}" if output.is_time else figure(mean, 4)


def _titled(output: Output) -> str:
    return f"{output.name} ({output.description})" if output.description else output.name


class _Dumper(yaml.SafeDumper):
    """A study's scalars are all text, so numbers need no quotes."""

    yaml_implicit_resolvers = {}  # noqa: RUF012

    def represent_str(self, data: str) -> yaml.ScalarNode:
        return self.represent_scalar("tag:yaml.org,2002:str", data, "|" if "\n" in data else None)


_Dumper.add_representer(str, _Dumper.represent_str)
