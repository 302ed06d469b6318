"""The verdict in plain words: whether there is a signal, how much a model explains, and whether the two types agree."""

from seisgrid.anisotropy.analysis.inversion import Inversion
from seisgrid.anisotropy.analysis.verdict.regions import TypeAnswer
from seisgrid.anisotropy.observations.data.prepared import TYPE_NAMES
from seisgrid.anisotropy.output.cautions import doubts_the_sensor

_WRONG_CRUST = "The job's crust is not the one that the data show, so correct that first."


def verdict_sentences(inversion: Inversion) -> list[str]:
    """The first sentence is the headline."""
    selection, types = inversion.sweep.ladder, inversion.answer.types
    if selection is None or selection.chosen.values:
        withheld = [f"No layered model is put forward, as {inversion.objection}."]
        is_said = inversion.answer.verdict == "inconsistent" or any(
            each.status != "explained" for each in types.values()
        )
        named = [f"The evidence chooses {selection.chosen.name}."] if selection and not inversion.objection else []
        return _verdict(inversion) + named + withheld * bool(inversion.objection and not is_said)
    unconfirmed = [
        f"The {TYPE_NAMES[name]} do hold a signal, but no layer has strong evidence. That is no proof of isotropy: "
        "more events, from other directions, may settle it."
        for name, each in types.items()
        if each.status != "no signal"
    ]
    return [
        "No layered model of anisotropy or dip is clearly more probable than flat, isotropic layers.",
        *unconfirmed,
        *(_fault(each, inversion) for each in types.values() if each.status == "no signal"),
    ]


def _verdict(inversion: Inversion) -> list[str]:
    answer, level = inversion.answer, f"{100 * inversion.settings.confidence:g}%"
    crust = [_WRONG_CRUST] * bool(inversion.observations.crust and inversion.observations.crust.disagrees)
    faults = [_fault(each, inversion) for each in answer.types.values() if each.status != "explained"]
    if answer.verdict == "consistent":
        rf, sks = (each.explained_by(answer.preferred) for each in answer.types.values())
        sentences = [
            "The receiver functions and the SKS waves agree.",
            f"One layered model lies within the {level} confidence regions of both. The joint model explains {rf:.0%} "
            f"of the receiver functions' signal and {sks:.0%} of the SKS waves'.",
        ]
        if answer.chance_agreement is not None:
            sentences.append(
                f"An unrelated station with such data would have passed about {answer.chance_agreement:.0%} of the "
                "time."
            )
        return [*sentences, *crust]
    if answer.verdict == "inconsistent":
        causes = ["The usual causes are anisotropy below the model, dipping interfaces, and too few SKS azimuths."]
        return [
            "The receiver functions and the SKS waves disagree.",
            f"Each can be explained alone, but no model lies within the {level} confidence regions of both. So the "
            "joint model is not to be trusted, however well it seems to fit.",
            *(crust or causes),
        ]
    if answer.verdict == "undetermined":
        sound = [name for name, each in answer.types.items() if each.status == "explained" and not each.may_be_dip]
        usable = [
            f"Only the {TYPE_NAMES[name]} can be explained." for name in sound if not doubts_the_sensor(inversion)
        ]
        headline = "These data cannot tell whether the receiver functions and the SKS waves agree."
        if answer.reason == "poor fit":
            headline = "No model of this grid explains these data, so their agreement cannot be judged."
        whole = answer.types["rf"].explained_of_all(answer.preferred)
        if not faults and whole < answer.types["rf"].explained_by(answer.preferred):
            faults = [
                f"The joint model explains only {whole:.0%} of the receiver functions' azimuthal signal, as it makes "
                "no first harmonic. Sweep tilt or dip, or let an automatic job find the layers."
            ]
            usable = [each for each in usable if TYPE_NAMES["rf"] not in each]
        return [
            headline,
            *(faults or ["No one model explains enough of both."]),
            *crust,
            *usable,
        ]
    (only,) = answer.types.values()
    name, alone = TYPE_NAMES[only.name], "With one data type there is no test of agreement."
    if only.status == "no signal":
        return [
            f"The {name} show no anisotropy{' or dip' * inversion.sweep.grid.dips}.",
            *faults,
            "The best model below means nothing.",
            alone,
        ]
    if only.status == "poor fit":
        return [
            f"No model of this grid explains the {name}.",
            *faults,
            *crust,
            "Do not interpret the best model.",
            alone,
        ]
    if only.may_be_dip:
        mimic = (
            f"Flat layers mimic {only.explained_by(answer.preferred):.0%} of their second harmonic, but not the "
            f"larger first. So they explain only {only.explained_of_all(answer.preferred):.0%} of the two together."
        )
        return [f"The {name} show anisotropy or dip, and this grid cannot tell which.", mimic, *crust, alone]
    dips = answer.preferred.model.dips
    explained = f"The best model explains {only.explained_by(answer.preferred):.0%} of their signal"
    return [
        f"The {name} show "
        f"{'anisotropy' if not dips else 'dip and anisotropy' if inversion.layer_count.needed else 'dip'}.",
        f"{explained}, and {'a flat,' if dips else 'an'} isotropic one lies outside the {level} confidence region.",
        *crust,
        alone,
    ]


def _fault(answer: TypeAnswer, inversion: Inversion) -> str:
    p, is_flat = answer.statistics.signal_p, inversion.sweep.grid.period == 180
    layers = "flat layers with horizontal axes" if is_flat else "layers of this grid"
    harmonic = "second harmonic" if is_flat else "azimuthal signal"
    chance = "p < 0.001" if p < 0.001 else f"p = {p:.2g}"
    if answer.status == "poor fit":
        return (
            f"The {TYPE_NAMES[answer.name]} have an azimuthal signal well above the noise ({chance}), but the best "
            f"{layers} explain only {answer.explained_by(answer.refined):.0%} of it."
        )
    if answer.name == "sks":
        return (
            "The SKS waves are null or noisy: no model of the grid fits them significantly better than an "
            "isotropic one. Waves that arrive along a fast or a slow axis do not split either."
        )
    if answer.has_signal:
        return f"The receiver functions' {harmonic} is barely above the noise ({chance}), too weak to choose a model."
    return f"The {harmonic} of the receiver functions cannot be told from noise ({chance})."
