"""From a job's velocity table to each phase's field, with no bodies and no ground."""

from dataclasses import dataclass, replace

import numpy as np

from seisgrid.arrays import Floats
from seisgrid.errors import InputError
from seisgrid.formats.earth import EARTH_RADIUS
from seisgrid.formats.models.frames import Frame
from seisgrid.formats.models.grids.reader import read_grid
from seisgrid.formats.models.layers.reader import read_layers
from seisgrid.formats.models.velocity import DEFAULT_VP_VS, FASTEST, LayerTable, NodeGrid
from seisgrid.formats.text.settings import Document
from seisgrid.traveltime import profiles
from seisgrid.traveltime.model import Field, Layers, Nodes
from seisgrid.traveltime.sections import MOST_LAYERS, GridSection, VelocitySection

# The usual definition of the Moho, in km/s.
MANTLE_VP = 7.6
_DEEPEST_KM = 3000.0


@dataclass(frozen=True)
class Background:
    """P and S at true depths. `moho` and `conrad` are depths in km; a grid's Moho may also follow its velocities."""

    waves: tuple[Layers, Layers] | tuple[Nodes, Nodes]
    lacks_vs: bool
    remarks: list[str]
    moho: float | None = None
    conrad: float | None = None

    @property
    def branches(self) -> str:
        """Which of Pg, Pn and Pb it tells from the first arrival, by their second letters."""
        p = self.waves[0]
        if isinstance(p, Nodes):
            return "g" if self._mantle(p).any() else ""
        return ("gn" if self.moho is not None else "") + ("gb" if self.conrad is not None else "")

    def field(self, phase: str, frame: Frame, depths: tuple[float, float]) -> Field:
        """Of P, S, Pg, Sn and so on. Gradients hold down to the second of `depths`, in km."""
        wave, branch = self.waves[phase[0] == "S"], phase[1:] if phase[1:] in self.branches else ""
        radius = EARTH_RADIUS if frame.is_flattened else 0.0
        if isinstance(wave, Nodes):
            return Field(None, self._nodes(wave, branch == "g", frame, depths), radius=radius)
        ceiling = {"n": self.moho, "b": self.conrad}.get(branch)
        floor = {"g": self.moho if self.conrad is None else self.conrad, "b": self.moho}.get(branch)
        if len(wave.tops) > MOST_LAYERS:
            # A whole Earth's deeper layers are beyond any ray.
            wave = profiles.ending_at(wave, depths[1])
        if len(wave.tops) > MOST_LAYERS + 1:
            raise InputError(
                f"has {len(wave.tops) - 1} layers within the rays' reach, and the limit is {MOST_LAYERS}. Use a grid "
                "or gradients"
            )
        wave = wave if floor is None else profiles.ending_at(wave, floor)
        wave = wave if ceiling is None else profiles.split_at(wave, np.array([ceiling]))
        layers = profiles.for_kernels(wave, frame, (depths[0], min(depths[1], _DEEPEST_KM)))
        if not np.all(layers.velocities > 0):
            raise InputError("a gradient takes the velocity below zero. It is in km/s per km")
        if ceiling is None:
            return Field(layers, None, radius=radius)
        # The very number that the flattened layers have for that top.
        turns_below = layers.tops[np.argmin(abs(frame.to_depths(layers.tops) - ceiling))]
        return Field(layers, None, turns_below=float(turns_below), radius=radius)

    def _mantle(self, p: Nodes) -> Floats:
        depths = np.broadcast_to(p.z[:, None, None], p.velocities.shape)
        below = p.velocities >= MANTLE_VP if self.moho is None else depths >= self.moho
        return np.logical_or.accumulate(below) & ~below[0]

    def _nodes(self, nodes: Nodes, crust_alone: bool, frame: Frame, depths: tuple[float, float]) -> Nodes:
        velocities, z = nodes.velocities, nodes.z
        if crust_alone and isinstance(p := self.waves[0], Nodes):
            deepest = np.maximum.accumulate(np.where(self._mantle(p), 0, np.arange(len(z))[:, None, None]))
            velocities = np.take_along_axis(velocities, deepest, axis=0)
        if frame.is_flattened:
            if (bottom := min(depths[1], _DEEPEST_KM)) > z[-1]:
                velocities, z = np.concatenate([velocities, velocities[-1:]]), np.r_[z, bottom]
            velocities, z = velocities * profiles.flattening_scales(z)[:, None, None], frame.from_depths(z)
        return replace(nodes, z=z, velocities=velocities)


def read_background(document: Document, key: str, section: VelocitySection, frame: Frame) -> Background:
    """`vp_vs` overrules any vs."""
    ratio = section.vp_vs or DEFAULT_VP_VS
    if section.grid:
        if section.conrad is not None:
            raise document.error(f"{key}.conrad", "needs layers. In a grid, Pg is the earliest wave through the crust")
        with document.blaming(f"{key}.grid.origin"):
            origin = section.grid.origin and frame.checked(section.grid.origin)
        in_degrees = (origin[0], origin[1]) if origin and not frame.unit else None
        grid = read_grid(document.file(f"{key}.grid.file", section.grid.file), in_degrees, section.vp_vs)
        with document.blaming(f"{key}.grid"):
            p = _in_frame(grid, section.grid, frame)
        s = replace(p, velocities=grid.vp / ratio if section.vp_vs or grid.vs is None else grid.vs)
        return Background((p, s), not section.vp_vs and grid.vs is None, grid.remarks, section.moho)

    table = read_layers(document.file(f"{key}.layers", section.layers), section.linear) if section.layers else None
    with document.blaming(f"{key}.layer"):
        rows = _rows(section, table, frame)
    tops, vp, vs, vp_gradients, vs_gradients = rows.T.copy()
    if section.gradient and (section.vp or 0) + 30 * section.gradient * frame.km_per_unit > FASTEST:
        raise document.error(f"{key}.gradient", "gives impossible velocities. It is in km/s per km")
    derived = np.isnan(vs) | bool(section.vp_vs)
    vs = np.where(derived, vp / ratio, vs)
    vs_gradients = np.where(derived | np.isnan(vs_gradients), vp_gradients * vs / vp, vs_gradients)
    waves = Layers(tops, vp, vp_gradients), Layers(tops, vs, vs_gradients)
    named = (table.moho, table.conrad) if table else (None, None)
    moho = next((each for each in (section.moho, named[0]) if each is not None), None)
    if moho is None and len(tops) > 1 and not section.gradient:
        moho = profiles.first_depth_at(waves[0], MANTLE_VP)
    conrad = named[1] if section.conrad is None else section.conrad
    return Background(waves, bool(derived.any()) and not section.vp_vs, table.remarks if table else [], moho, conrad)


def _rows(section: VelocitySection, table: LayerTable | None, frame: Frame) -> Floats:
    """Each layer's top, vp, vs and their gradients, with NaN for what is not given."""
    rows = [
        (frame.depth_of(row.top, row.z, "top"), row.vp, row.vs, row.vp_gradient, row.vs_gradient)
        for row in section.layer
    ]
    if table:
        unknown = np.full(len(table.tops), np.nan)
        gradients = table.gradients.get("vp", np.zeros(len(table.tops))), table.gradients.get("vs", unknown)
        rows = list(zip(table.tops, table.values["vp"], table.values.get("vs", unknown), *gradients, strict=True))
    if section.vp and section.gradient:
        # It holds above sea level too, up to the highest mountain or a tenth of its velocity.
        top = max(-12.0, -0.9 * section.vp / abs(section.gradient))
        scale = 1 + section.gradient * top / section.vp
        rows = [(top, section.vp * scale, (section.vs or np.nan) * scale, section.gradient, np.nan)]
    elif section.vp:
        rows.insert(0, (rows[0][0] - 1 if rows else 0.0, section.vp, section.vs, 0.0, None))
    return np.array(rows, float)


def _in_frame(grid: NodeGrid, section: GridSection, frame: Frame) -> Nodes:
    """P, with the grid's axes rotated and shifted into the frame."""
    x_azimuth = grid.azimuths[0] if section.x_azimuth is None else section.x_azimuth
    y_azimuth = grid.azimuths[1] if section.y_azimuth is None else section.y_azimuth
    if abs((x_azimuth - y_azimuth) % 180 - 90) > 0.01:
        raise InputError("x_azimuth and y_azimuth must be 90° apart")
    if grid.origin and frame.is_on_earth:
        origin, northwards = frame.from_degrees([grid.origin[0], grid.origin[0] + 1e-3], grid.origin[1])
    elif section.origin or frame.unit:
        first, second = section.origin or (0.0, 0.0)
        step = (0, 0.1 / frame.km_per_unit) if frame.unit else (1e-3, 0)
        origin, northwards = frame.to_flat([(first, second), (first + step[0], second + step[1])])
    else:
        raise InputError("`origin` is required, as the file does not say where it lies. Give [latitude, longitude]")
    angles = np.radians([x_azimuth, y_azimuth]) + np.arctan2(*(northwards - origin))
    axes = np.column_stack([np.sin(angles), np.cos(angles)])
    x, y = axes @ origin
    return Nodes(grid.x + x, grid.y + y, grid.z, grid.vp, axes)
