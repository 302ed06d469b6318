"""From the trials' fits to the answer, its tables, QuakeML and the report."""

import math
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict
from functools import partial
from typing import Any

import h5py
import numpy as np

from seisgrid.arrays import Floats
from seisgrid.batch.chain import Block
from seisgrid.batch.kinds import Outputs
from seisgrid.errors import RunError
from seisgrid.formats.catalogues.quakeml import Identifiers, StationCodes, quakeml
from seisgrid.formats.hdf5 import restore, write_array, write_axis
from seisgrid.formats.text.columns import csv_text, records, write_tables
from seisgrid.formats.text.quantities import listed
from seisgrid.formats.text.times import iso_time
from seisgrid.report.page import Page
from seisgrid.tensor.analysis import judgement
from seisgrid.tensor.analysis.review import Trial, best_trial, candidate_trials, reviewed
from seisgrid.tensor.forward.band import fitted_times
from seisgrid.tensor.forward.mechanism import cosine, decomposition, fault_planes, moment_magnitude, scalar_moment
from seisgrid.tensor.output import figures
from seisgrid.tensor.problem import CHANNELS, COMPONENTS, SensorAxes, TensorFit, TensorProblem

_LAYER_COLUMNS = ("thickness_km", "vp", "vs", "density", "qp", "qs")
_DISPERSION_MISFIT = 0.05
_OWN_EVENT = "smi:local/seisgrid/1"


def merge_blocks(inputs: h5py.Group, blocks: Iterator[Block], outputs: Outputs) -> dict[str, Any]:
    problem, trials = _trials(restore(inputs, "problem", TensorProblem), blocks)
    best, errors = best_trial(trials), [each for each in trials if each.model.error is not None]
    unchanged = next((trial for trial in errors if trial.model.error == 0), best)
    reference = unchanged.shifted.tensor if problem.true_tensor is None else problem.true_tensor
    rows = {
        "trials": [{"model": each.model.name, **_row(each, problem.true_tensor)} for each in candidate_trials(trials)],
        "robustness": [{"error": each.model.error, **_row(each, reference)} for each in errors],
    }
    stations = list(records(_station_columns(problem, best.shifted)))
    summary = {**_answer(problem, best, rows["trials"]), "stations": stations, **rows}
    _write(problem, best.shifted, summary, outputs)
    drawings: dict[str, Callable[[], Any]] = {}
    if summary["tensor"]:
        drawings["mechanism"] = partial(figures.mechanism, problem, best.shifted.tensor, rows["trials"])
        drawings["waveforms"] = partial(figures.waveforms, problem, best.shifted, stations)
    if errors:
        drawings["robustness"] = partial(figures.robustness, rows["robustness"], problem.true_tensor is not None)
    if problem.dispersion:
        drawings["near-surface"] = partial(figures.near_surface, problem, problem.dispersion)
    outputs.add_page("report.html", Page("tensor.html.j2", {"summary": summary}, drawings))
    return summary


def _trials(problem: TensorProblem, blocks: Iterator[Block]) -> tuple[TensorProblem, list[Trial]]:
    """As the review leaves them. The Green's functions of thousands would fill the memory, so they wait on disk."""
    trials, offsets = [], {}
    with tempfile.TemporaryFile(prefix="seisgrid-") as spool:
        for block in blocks:
            for number in block.units:
                content, model = block.content[str(number)], problem.models[problem.trial_models[number]]
                fits = (restore(content, name, TensorFit) for name in ("shifted", "unshifted"))
                trials.append(Trial(number, model, float(problem.trial_depths[number]), *fits))
                if "responses" in content:
                    offsets[number] = spool.tell()
                    np.save(spool, content["responses"][()])
        if not candidate_trials(trials):
            raise RunError("Only blocks of the robustness study have finished, so there is no tensor to show yet.")

        def responses(number: int) -> Floats:
            spool.seek(offsets[number])
            return np.load(spool)

        return reviewed(problem, trials, responses) if len(offsets) == len(trials) else (problem, trials)


def _named(tensor: Floats) -> dict[str, float]:
    return dict(zip(COMPONENTS, tensor.tolist(), strict=True))


def _row(trial: Trial, reference: Floats | None) -> dict[str, Any]:
    row: dict[str, Any] = {"depth_km": trial.depth}
    for prefix, fit in (("", trial.shifted), ("unshifted_", trial.unshifted)):
        resolved = judgement.is_resolved(fit)
        values = {
            **{name: value if resolved else None for name, value in _named(fit.tensor).items()},
            "mw": moment_magnitude(scalar_moment(fit.tensor)) if resolved else None,
            "variance_reduction": fit.variance_reduction,
            "cosine": cosine(fit.tensor, reference) if resolved and reference is not None else None,
        }
        row.update({prefix + name: value for name, value in values.items()})
    return row


def _answer(problem: TensorProblem, best: Trial, trials: list[dict[str, Any]]) -> dict[str, Any]:
    fit, doubts = best.shifted, judgement.doubts(problem, best.shifted)
    model, remarks = best.model.name, list(problem.notes)
    source: dict[str, Any] = dict.fromkeys(("tensor", "m0", "mw", "planes", "shares"))
    status, explanation = "unresolved", f"No tensor is given. {' '.join(doubts)}"
    if judgement.is_resolved(fit):
        moment, parts = scalar_moment(fit.tensor), decomposition(fit.tensor)
        planes = fault_planes(fit.tensor) if parts["dc"] > 1 else None
        source = {"tensor": _named(fit.tensor), "m0": moment, "mw": moment_magnitude(moment)}
        source.update(planes=planes, shares=parts)
        status = "doubtful" if doubts else "resolved"
        explanation = (
            f"{'Doubtful: ' * bool(doubts)}Mw {source['mw']:.2f} at {best.depth:g} km in the model “{model}”, with a "
            f"variance reduction of {fit.variance_reduction:.1f}%."
        )
        if problem.left_out:
            explanation += f" Left out: {listed([each.station for each in problem.left_out], 5)}."
        unfitted, matters = judgement.unfitted_stations(problem, fit)
        remarks += [] if matters else unfitted
        remarks += judgement.barely_fitted(problem, fit) if problem.sensors else []
        depths = sorted({trial["depth_km"] for trial in trials})
        if len(depths) > 2 and best.depth in (depths[0], depths[-1]):
            remarks.append("The best depth is at the end of those tried. Try more beyond it.")
    near_surface = None
    if curve := problem.dispersion:
        misfit = float(np.nanmedian(np.nan_to_num(abs(curve.fitted / curve.picked - 1), nan=1)[curve.picked > 0]))
        near_surface = {"depth_km": curve.depth, "median_misfit": misfit}
        if misfit > _DISPERSION_MISFIT:
            remarks.append(f"The near-surface layers miss the dispersion curve by {misfit:.0%}. Narrow its `band`.")
    origin, truth = problem.origin, problem.true_tensor
    time = None if origin.time is None else iso_time(origin.time)
    return {
        "status": status,
        "explanation": explanation,
        **source,
        "depth_km": best.depth,
        "model": model,
        "origin": {"lat": origin.latitude, "lon": origin.longitude, "time": time},
        "deviatoric": problem.deviatoric,
        "variance_reduction": fit.variance_reduction,
        "condition_number": fit.condition,
        "iterations": fit.iterations,
        "polarity_in_doubt": judgement.polarity_in_doubt(fit),
        "reversed_variance_reduction": fit.opposite,
        "cosine_to_truth": cosine(fit.tensor, truth) if source["tensor"] and truth is not None else None,
        "near_surface": near_surface,
        "left_out": [asdict(each) for each in problem.left_out],
        "warnings": [*(doubts if source["tensor"] else ()), *remarks],
    }


def _station_columns(problem: TensorProblem, fit: TensorFit) -> dict[str, list[Any]]:
    layout, shifts = problem.layout, np.where(problem.weights > 0, fit.shifts, np.nan).T.tolist()
    return {
        "station": list(layout.codes),
        "distance_km": layout.distances.tolist(),
        "azimuth": layout.azimuths.tolist(),
        **{f"shift_{channel}_s": own for channel, own in zip(CHANNELS.lower(), shifts, strict=True)},
        "variance_reduction": judgement.station_reductions(problem, fit).tolist(),
        "instrument": [each.instrument for each in problem.sensors] or [""] * len(layout.codes),
    }


def _write(problem: TensorProblem, fit: TensorFit, summary: Mapping[str, Any], outputs: Outputs) -> None:
    tables = {
        name: {key: [np.nan if row[key] is None else row[key] for row in rows] for key in rows[0]}
        for name in ("trials", "robustness", "stations")
        if (rows := summary[name])
    }
    group = outputs.results.create_group("waveforms")
    write_axis(group, "station", problem.layout.codes)
    write_axis(group, "channel", list(CHANNELS))
    write_axis(group, "time", fitted_times(problem.sampling), "s")
    for name, traces in (("records", problem.records), ("synthetics", fit.synthetics)):
        shown = np.where(problem.weights[..., None] > 0, traces, np.nan)
        write_array(group, name, shown, ("station", "channel", "time"), problem.units)
    if summary["tensor"]:
        write_axis(outputs.results, "component", COMPONENTS)
        write_array(outputs.results, "tensor", fit.tensor, ("component",), "N m", "moment tensor, north-east-down")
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
