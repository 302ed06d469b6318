"""One station's summary.json."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from itertools import compress
from typing import Any

from seisgrid.anisotropy.analysis.inversion import Inversion
from seisgrid.anisotropy.analysis.verdict.optima import ModelFit
from seisgrid.anisotropy.analysis.verdict.regions import TypeAnswer
from seisgrid.anisotropy.fitting.ranges import fixed_values
from seisgrid.anisotropy.grid import Grid
from seisgrid.anisotropy.medium import Model
from seisgrid.anisotropy.observations.data.prepared import MeasuredCrust, Observations
from seisgrid.anisotropy.output.cautions import cautions
from seisgrid.anisotropy.output.narrative import verdict_sentences
from seisgrid.anisotropy.profile.gaussian import Polar
from seisgrid.anisotropy.profile.splitting import SplittingSums
from seisgrid.anisotropy.sweep.block_summary import Models


def station_summary(inversion: Inversion) -> dict[str, Any]:
    grid, observations, answer = inversion.sweep.grid, inversion.observations, inversion.answer
    best = {name: each.best for name, each in answer.types.items()} | {"joint": answer.joint, "ideal": answer.ideal}
    used = {use.event for use in observations.uses if use.used}
    summary = {
        **observed_summary(observations),
        "models": grid.models,
        "storage": "reduced" if inversion.sweep.reduced else "full",
        "verdict": answer.verdict,
        "reason": answer.reason,
        "explanation": " ".join(verdict_sentences(inversion)),
        "warnings": cautions(inversion),
        "best": {name: fit_summary(grid, fit) for name, fit in best.items() if fit},
        "fit": {name: _fit_quality(each, answer.preferred) for name, each in answer.types.items()},
        "chance_agreement": answer.chance_agreement,
        "model": model_summary(answer.preferred.model),
        "quotable": inversion.objection is None,
        "not_quotable_as": inversion.objection,
        "ranges": answer.posterior and _listed(answer.posterior.ranges),
        "fixed": answer.posterior and _listed(fixed_values(answer.posterior.grid)),
        "in_both_regions": answer.in_both and fit_summary(grid, answer.in_both),
        "weights": answer.weights,
        "confidence": inversion.settings.confidence,
        "regions": {name: _region_summary(inversion, name, each) for name, each in answer.types.items()},
        "layers_needed": inversion.layer_count.needed,
        "layer_test": [
            {
                "layers": each.layers,
                "p_value": each.p_value,
                **{f"c_{name}": each.misfits.get(name) for name in ("rf", "sks")},
                "azimuths": [round(azimuth, 2) for azimuth in each.azimuths],
            }
            for each in inversion.layer_count.candidates
        ],
        "set_aside": [
            {"event": use.event, "phase": use.phase or None, "reason": use.note}
            for use in observations.uses
            if not use.used and use.event not in used
        ],
    }
    if found := observations.rf_diagnostics:
        summary["rf_checks"] = {
            "correlation": found.correlation,
            "noise_gain": found.noise_gain,
            "sensor_turn": _misorientation(observations, found.sensor_turn),
        }
    if profile := inversion.profile:
        limit, depths = profile.mantle_limit or (None, None)
        summary |= {
            "interfaces": [asdict(each) for each in profile.interfaces],
            "mantle_limit": limit,
            "profile": {
                "moho": round(float(profile.kernels.edges[profile.kernels.crustal]), 1),
                "mantle_seen": depths,
                "splitting": profile.splitting and _sums_summary(profile.splitting),
            },
        }
    if inversion.one_layer and (sks := observations.sks):
        listed = list(compress(inversion.splitting, sks.is_listed))
        nulls = sum(each.null for each in listed)
        summary["splitting"] = {**asdict(inversion.one_layer), "windows": len(listed), "nulls": nulls}
        summary["splitting"]["published"] = int(sum(sks.is_listed & ~sks.is_recorded))
        summary["splitting"]["unresolved"] = sum(each.unresolved for each in listed)
    if uncertainty := inversion.bootstrap:
        summary["bootstrap"] = {
            "replicates": uncertainty.replicates,
            "verdict_holds": uncertainty.verdicts.get(answer.verdict, 0.0) if answer.verdict else None,
            "verdicts": uncertainty.verdicts,
            "ranges": {name: _listed(ranges) for name, ranges in uncertainty.ranges.items()},
        }
    if ladder := inversion.sweep.ladder:
        summary["ladder"] = {
            "chosen": ladder.chosen.name,
            "holds_out": ladder.holds_out,
            "rungs": [{**asdict(rung), "model": model_summary(rung.model)} for rung in ladder.rungs],
            "rivals": [{**asdict(rival), "model": model_summary(rival.model)} for rival in ladder.rivals],
        }
    if diagnosis := inversion.diagnosis:
        summary["diagnosis"] = {
            "first_harmonic_share": diagnosis.first_fraction,
            "suggests_dip": diagnosis.suggests_dip,
            "sks_gaps": diagnosis.sks_gaps,
        }
    return summary


def observed_summary(observations: Observations) -> dict[str, Any]:
    """What needs no inversion."""
    return {
        "station": observations.station,
        "latitude": observations.latitude,
        "longitude": observations.longitude,
        "events": {name: len({use.event for use in observations.used(name)}) for name in ("rf", "sks")},
        "crust": observations.crust and _crust_summary(observations.crust),
        "sensor": [asdict(epoch) for epoch in observations.sensor.epochs] if observations.sensor else [],
    }


def _misorientation(observations: Observations, remaining: float) -> float:
    """What remains after the correction, plus the correction of the longest epoch."""
    epoch = max(observations.sensor.epochs if observations.sensor else (), key=lambda each: each.events, default=None)
    corrected = epoch.azimuth - (epoch.stated or 0) if epoch and epoch.applied and epoch.phase == "P" else 0.0
    return (remaining + corrected + 180) % 360 - 180


def fit_summary(grid: Grid, fit: ModelFit) -> dict[str, Any]:
    """`layers` are the anisotropic ones; `isotropic_layers` the others that have a swept value."""
    layers, isotropic = [], []
    for index, (layer_grid, layer) in enumerate(zip(grid.layers, fit.model.layers, strict=True)):
        medium = {"thickness": layer.thickness, "vp": layer.vp, "vs": layer.vs, "density": layer.density}
        medium |= {"strike": layer.strike, "dip": layer.dip} if layer_grid.dip.any() else {}
        medium |= {"plunge": layer.plunge, "eta": round(layer.numeric_eta, 4)} if layer_grid.plunge.any() else {}
        if layer_grid.is_anisotropic:
            axis = {"azimuth": layer.azimuth, "anisotropy": layer.anisotropy, "delay": round(layer.delay, 3)}
            layers.append({"layer": index + 1, **axis, **medium})
        elif layer_grid.variants > 1 or layer.dip:
            isotropic.append({"layer": index + 1, **medium})
    misfits = {f"c_{name}": fit.misfits.get(name) for name in ("rf", "sks")}
    return {**misfits, "layers": layers, "isotropic_layers": isotropic}


def model_summary(model: Model) -> dict[str, Any]:
    """Every layer, as a job file would have it."""
    layers = []
    for layer in model.layers:
        names = ("thickness", "vp", "vs", "density", *(("anisotropy", "azimuth") if layer.anisotropy else ()))
        names += ("plunge",) * bool(layer.anisotropy and layer.plunge) + ("strike", "dip") * bool(layer.dip)
        eta = {"eta": round(layer.numeric_eta, 5)} if layer.anisotropy else {}
        wrapped = replace(layer, azimuth=layer.azimuth % (360 if layer.plunge else 180), strike=layer.strike % 360)
        layers.append({name: round(float(getattr(wrapped, name)), 5) for name in names} | eta)
    return {"layers": layers, "half_space": asdict(model.half_space)}


def _fit_quality(answer: TypeAnswer, preferred: ModelFit) -> dict[str, Any]:
    statistics, harmonics = answer.statistics, answer.statistics.harmonics
    found = {
        "status": answer.status,
        "signal_p": statistics.signal_p,
        "explained": round(answer.explained_by(preferred), 3),
        "explained_alone": round(answer.explained_by(answer.refined), 3),
        "noise": statistics.noise**0.5,
    }
    if harmonics:
        found |= {
            "may_be_dip": answer.may_be_dip,
            "first_harmonic_p": harmonics.first_p,
            "first_harmonic": harmonics.first,
            "second_harmonic": harmonics.second,
        }
    return found


def _sums_summary(sums: SplittingSums) -> dict[str, Any]:
    def named(each: Polar) -> dict[str, float]:
        delay = {"delay": round(each.size, 2), "delay_error": round(each.size_error, 2)}
        return {"azimuth": each.azimuth, "azimuth_error": each.azimuth_error, **delay}

    return {name: named(each) if isinstance(each, Polar) else each for name, each in vars(sums).items()}


def _crust_summary(crust: MeasuredCrust) -> dict[str, Any]:
    return {
        "resolved": not crust.doubt,
        "thickness": crust.thickness,
        "vp_vs": crust.vp_vs,
        "thickness_range": crust.thickness_range.tolist(),
        "vp_vs_range": crust.vp_vs_range.tolist(),
        "vp": crust.vp,
        "reason": crust.doubt or None,
        "sediment": crust.sediment and asdict(crust.sediment),
        "disagrees": crust.disagrees,
        "applied": crust.factors is not None,
    }


def listed_fits(grid: Grid, models: Models) -> list[dict[str, Any]]:
    return [
        fit_summary(
            grid, ModelFit(grid.model(number), {name: float(each[row]) for name, each in models.misfits.items()})
        )
        for row, number in enumerate(models.numbers)
    ]


def _listed(ranges: Mapping[int, Mapping[str, Any]]) -> list[dict[str, Any]]:
    return [{"layer": index + 1, **each} for index, each in ranges.items()]


def _region_summary(inversion: Inversion, name: str, found: TypeAnswer) -> dict[str, Any]:
    scale = inversion.sweep.scales[name]
    return {
        "resolved": found.is_resolved,
        "level": found.region_level,
        "unit": found.variance,
        "isotropic_misfit": found.isotropic,
        "degrees_of_freedom": found.degrees,
        "ranges": _listed(found.ranges),
        "fixed": _listed(fixed_values(inversion.sweep.grid)),
        "q_level": inversion.distributions[name].level,
        "q_resolution": float(scale.levels[1] - scale.levels[0]) if inversion.sweep.reduced else 0.0,
        "kernel_error": scale.error,
        "median_misfit": scale.median,
    }
