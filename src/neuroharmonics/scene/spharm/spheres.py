"""Finding a job's sphere: the one given, a fitted model's own, or a new one."""

from dataclasses import dataclass

import numpy as np

from neuroharmonics.core.errors import InputError
from neuroharmonics.core.progress import Progress, silent, stage
from neuroharmonics.core.summary import Summary
from neuroharmonics.mesh import Surface, icosphere
from neuroharmonics.nodes.host import Node, Scene
from neuroharmonics.nodes.models import add_model, map_names, surface_of
from neuroharmonics.scene.mapping.sphere_summary import describe
from neuroharmonics.scene.mapping.structures import Choice, has_voxels, structure_of
from neuroharmonics.scene.spharm.stored import spharm_settings, stored_fit
from neuroharmonics.sphere import unit_sphere
from neuroharmonics.sphere.mapping import SphereMap, map_to_sphere


@dataclass(frozen=True, eq=False)
class Mapped:
    """A surface with its unit sphere. `making` tells how the sphere was made, if it had to be."""

    name: str
    surface: Surface
    sphere: Surface
    making: Summary | None = None

    def add_sphere(self, scene: Scene, summary: Summary) -> Node | None:
        """For a sphere that was made: a hidden model of it, and its account in `summary`."""
        if self.making is None:
            return None
        told = {figure.key for figure in summary.figures} | {"area"}
        summary.figures += [figure for figure in self.making.figures if figure.key not in told]
        summary.tables += self.making.tables
        summary.pictures += self.making.pictures
        return add_hidden(scene, self.sphere, f"{self.name} sphere")


def add_hidden(scene: Scene, surface: Surface, name: str) -> Node:
    model = add_model(scene, surface, name)
    model.SetDisplayVisibility(False)
    return model


def common_sphere(level: int, sphere: Node | None) -> Surface:
    """The unit sphere on which subjects are compared."""
    if sphere is None:
        return icosphere(level)
    return unit_sphere(surface_of(sphere), name=f'The sphere "{sphere.GetName()}"')


def map_source(source: Node, sphere: Node | None, choice: Choice, progress: Progress) -> Mapped:
    """A model, or the segment or label `choice`, with its sphere."""
    return _known(source, sphere, choice) or _made(source, choice, None, progress)


def map_with_template(
    source: Node,
    sphere: Node | None,
    choice: Choice,
    template: Node,
    template_sphere: Node | None,
    progress: Progress,
) -> tuple[Mapped, Mapped]:
    """The source and the template, with spheres that correspond. Models of one mesh share a
    sphere; otherwise a missing sphere is made to match the other's."""
    template_choice = choice if has_voxels(template) else None
    own, other = _known(source, sphere, choice), _known(template, template_sphere, template_choice)
    if not has_voxels(template) and "surface_ras" in map_names(template):
        raise InputError(
            f'The template "{template.GetName()}" is a sphere. Give its surface as the template, '
            "and this as the template's sphere."
        )
    if not has_voxels(source) and not has_voxels(template):
        surface, reference = surface_of(source), surface_of(template)
        if np.array_equal(np.sort(surface.triangles), np.sort(reference.triangles)):
            shared = own or other or _made(source, None, None, progress)
            return (
                own or Mapped(source.GetName(), surface, shared.sphere, shared.making),
                other or Mapped(template.GetName(), reference, shared.sphere),
            )
    other = other or _made(template, template_choice, own, stage(progress, 0, 0.5))
    return own or _made(source, choice, other, stage(progress, 0.5, 1)), other


def _known(node: Node, sphere: Node | None, choice: Choice) -> Mapped | None:
    if has_voxels(node) and sphere is None:
        return None
    # Voxels always give the same mesh, so a sphere that was made from them fits it.
    structure = structure_of(node, choice, None, silent)
    surface = structure.surface
    if sphere is not None:
        unit = unit_sphere(surface_of(sphere), surface, name=f'The sphere "{sphere.GetName()}"')
    elif spharm_settings(node) is not None:
        unit = unit_sphere(stored_fit(node).sphere)
    else:
        return None
    return Mapped(structure.name, surface, unit)


def _made(node: Node, choice: Choice, guide: Mapped | None, progress: Progress) -> Mapped:
    structure = structure_of(node, choice, None, stage(progress, 0, 0.1))
    template = None
    if guide is not None:
        template = SphereMap(Surface(guide.surface.points, guide.sphere.triangles), guide.sphere)
    try:
        mapped = map_to_sphere(
            structure.surface, template=template, progress=stage(progress, 0.1, 1)
        )
    except InputError as error:
        raise InputError(f'"{structure.name}": {error}') from None
    making = describe(structure.name, structure.voxels, mapped, None, None)
    return Mapped(structure.name, structure.surface, mapped.sphere, making)
