"""From the trials' fits to the answer, its tables, QuakeML and the report."""

import json
import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import tomli_w

from seisgrid.arrays import Floats
from seisgrid.batch.chain import Chain
from seisgrid.batch.kinds import Outputs
from seisgrid.formats.catalogues.quakeml import Identifiers, StationCodes, quakeml
from seisgrid.formats.hdf5 import write_array, write_axis
from seisgrid.formats.text.columns import csv_text, records, write_tables
from seisgrid.report.page import Page
from seisgrid.tensor.analysis import judgement
from seisgrid.tensor.analysis.ranges import solutions
from seisgrid.tensor.analysis.review import reviewed
from seisgrid.tensor.analysis.samples import Samples
from seisgrid.tensor.analysis.trials import Trial, Trials, finished_trials
from seisgrid.tensor.forward.mechanism import cosine, magnitude_of
from seisgrid.tensor.output import figures
from seisgrid.tensor.output.answer import answer_of, named, reported
from seisgrid.tensor.problem import CHANNELS, COMPONENTS, SensorAxes, TensorFit, TensorProblem

_LAYER_COLUMNS = ("thickness_km", "vp", "vs", "density", "qp", "qs")
_CHOSEN_HEADING = "# The job with all that was chosen for it. Edit it, and run:  seisgrid run chosen.toml --out again\n"
_OWN_EVENT = "smi:local/seisgrid/1"


def merge_blocks(chain: Chain, outputs: Outputs) -> dict[str, Any]:
    with finished_trials(chain) as finished:
        trials = reviewed(finished)
        problem = trials.problem
        found = solutions(trials) if judgement.has_answer(problem, trials.best.shifted) else []
        answer = answer_of(trials, found)
    given = reported(problem, found).trial if found else trials.best
    errors = [each for each in trials.all if each.model.error is not None]
    unchanged = next((trial for trial in errors if trial.model.error == 0), trials.best)
    reference = unchanged.shifted.tensor if problem.true_tensor is None else problem.true_tensor
    rows = {
        "trials": [{"model": each.model.name, **_row(each, problem.true_tensor)} for each in trials.candidates],
        "robustness": [{"error": each.model.error, **_row(each, reference)} for each in errors],
    }
    stations = list(records(_station_columns(problem, given.shifted)))
    summary = {**answer, "stations": stations, **rows}
    _write(problem, given.shifted, found[0].samples if found else None, summary, outputs)
    if problem.chosen_job:
        outputs.add_file("chosen.toml", _chosen_job(trials))
    drawings: dict[str, Callable[[], Any]] = {}
    if found:
        drawings["mechanism"] = partial(figures.mechanism, problem, found[0], found[-1])
        if len(rows["trials"]) > 1:
            ranges = found[-1].ranges
            drawings["depth"] = partial(figures.depth, problem, rows["trials"], ranges.depth_km if ranges else None)
    drawings["waveforms"] = partial(figures.waveforms, problem, given.shifted, stations)
    if errors:
        drawings["robustness"] = partial(figures.robustness, rows["robustness"], problem.true_tensor is not None)
    if problem.dispersion:
        drawings["near-surface"] = partial(figures.near_surface, problem, problem.dispersion)
    outputs.add_page("report.html", Page("tensor.html.j2", {"summary": summary}, drawings))
    return summary


def _chosen_job(trials: Trials) -> str:
    table = json.loads(trials.problem.chosen_job)
    table.setdefault("source", {})["depth"] = sorted({trial.depth for trial in trials.candidates})
    return _CHOSEN_HEADING + tomli_w.dumps(table)


def _row(trial: Trial, reference: Floats | None) -> dict[str, Any]:
    row: dict[str, Any] = {"depth_km": trial.depth}
    for prefix, fit in (("", trial.shifted), ("unshifted_", trial.unshifted)):
        resolved = fit.is_resolved
        values = {
            **{name: value if resolved else None for name, value in named(fit.tensor).items()},
            "mw": magnitude_of(fit.tensor) if resolved else None,
            "variance_reduction": fit.variance_reduction,
            "cosine": cosine(fit.tensor, reference) if resolved and reference is not None else None,
        }
        row.update({prefix + name: value for name, value in values.items()})
    return row


def _station_columns(problem: TensorProblem, fit: TensorFit) -> dict[str, list[Any]]:
    layout, shifts = problem.layout, np.where(problem.weights > 0, fit.shifts, np.nan).T.tolist()
    windows = problem.windows
    return {
        "station": list(layout.codes),
        "distance_km": layout.distances.tolist(),
        "azimuth": layout.azimuths.tolist(),
        **{f"shift_{channel}_s": own for channel, own in zip(CHANNELS.lower(), shifts, strict=True)},
        "variance_reduction": judgement.station_reductions(problem, fit).tolist(),
        "instrument": [each.instrument for each in problem.sensors] or [""] * len(layout.codes),
        "window_from_s": windows[:, 0].tolist(),
        "window_to_s": windows[:, 1].tolist(),
        "max_shift_s": (problem.most_lags * problem.sampling.lag_seconds).tolist(),
        "signal_to_noise": (
            np.full(len(windows), np.nan) if layout.signal_to_noise is None else layout.signal_to_noise
        ).tolist(),
    }


def _write(
    problem: TensorProblem, fit: TensorFit, samples: Samples | None, summary: Mapping[str, Any], outputs: Outputs
) -> None:
    tables = {
        name: {key: [np.nan if row[key] is None else row[key] for row in rows] for key in rows[0]}
        for name in ("trials", "robustness", "stations")
        if (rows := summary[name])
    }
    group = outputs.results.create_group("waveforms")
    write_axis(group, "station", problem.layout.codes)
    write_axis(group, "channel", list(CHANNELS))
    write_axis(group, "time", problem.sampling.times, "s")
    for name, traces in (("records", problem.records), ("synthetics", fit.synthetics)):
        shown = np.where(problem.weights[..., None] > 0, traces, np.nan)
        write_array(group, name, shown, ("station", "channel", "time"), problem.units)
    if summary["tensor"]:
        write_axis(outputs.results, "component", COMPONENTS)
        write_array(outputs.results, "tensor", fit.tensor, ("component",), "N m", "moment tensor, north-east-down")
        if samples:
            write_axis(outputs.results, "sample", np.arange(len(samples.tensors)))
            write_array(
                outputs.results,
                "samples",
                samples.tensors,
                ("sample", "component"),
                "N m",
                "tensors that the records allow",
            )
        text = tensor_xml(summary, problem.origin.identifier, problem.layout.codes, problem.sensors)
        outputs.add_file("tensor.xml", text)
    if curve := problem.dispersion:
        arrays = {"frequency_hz": curve.frequencies, "picked_km_s": curve.picked, "fitted_km_s": curve.fitted}
        tables["dispersion"] = {name: values.tolist() for name, values in arrays.items()}
        layers = [model for model in problem.models if model.error is None][-1].layers
        outputs.add_file("near-surface-model.csv", csv_text(_LAYER_COLUMNS[: layers.shape[1]], layers.tolist()))
    write_tables(tables, outputs.results, outputs.add_file)


def tensor_xml(summary: Mapping[str, Any], identifier: str, codes: Sequence[str], sensors: Sequence[SensorAxes]) -> str:
    """QuakeML, with the input's identifier and channels.

    `codes` are the stations', as NETWORK.STATION. Only named stations with `sensors` list their channels.
    """
    elements, event_id = StationCodes(), Identifiers().kept(identifier, _OWN_EVENT)
    streams = [
        elements.element(code, *channel.rpartition(".")[::2])
        for code, sensor in zip(codes, sensors, strict=False)
        if code.rpartition(".")[2]
        for channel in sensor.channels_used
    ]
    return quakeml(
        "tensor.xml.j2",
        summary=summary,
        # The event's other origins and magnitudes, in a catalogue that this is added to, keep their identifiers.
        id=f"{event_id}/seisgrid" if identifier else _OWN_EVENT,
        event_id=event_id,
        event_name=identifier * (identifier != event_id),
        streams=streams,
        known=lambda value: value is not None and math.isfinite(value),
    )
